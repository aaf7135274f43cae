#!/usr/bin/env node
import { main } from '@hawser/cli';

process.exitCode = await main(['rules', ...process.argv.slice(2)]);
