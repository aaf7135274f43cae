#!/usr/bin/env node
import { main } from '@hawser/cli';

process.exitCode = await main(process.argv.slice(2));
