import { HawserError } from '@hawser/core';
import { affordableConcurrency } from '@hawser/core/kit';
import { type Config, checkRules, type Finding, loadConfig, loadRules, type Rules } from '@hawser/rulecheck';
import type { Command } from 'commander';
import { newCommand, Option, parseArguments } from '../arguments.js';
import { addBulkFlags, type BulkFlags, inShard } from '../bulk/flags.js';
import { type ReportSink, reportSink } from '../bulk/report-file.js';
import { Failure, usageError } from '../failure.js';
import { jsonLine } from '../json-line.js';
import { addNetworkFlags, type NetworkFlags, transportOptions } from '../network/flags.js';
import { ProgressBar } from '../progress.js';
import { inFlagTerms } from '../remedies.js';
import { standardOutput } from '../sink.js';
import { disableFailing } from './auto-disable.js';
import { Log } from './log.js';
import { htmlReport, type Run, sorted, summaryOf } from './report.js';

const CLEAN = 0;
const FINDINGS = 1;
const COULD_NOT_RUN = 2;

interface Flags extends NetworkFlags, BulkFlags {
  offline?: boolean;
  json?: boolean;
  json_file?: string;
  jsonFile?: string;
  /** True if no file is named. */
  html?: string | true;
}

interface Job {
  source: string;
  config: Config;
  flags: Flags;
  log: Log;
  bar: ProgressBar;
}

const isRuleset = (path: string): boolean => /\.xml$/i.test(path);

/** Whether the word after --html is something to check, as in `--html CONFIG`, and so not to be overwritten. */
function isInput(word: string, operand: string | undefined, args: string[]): boolean {
  if (/\.html?$|^-$/i.test(word)) return false;
  if (isRuleset(word) || operand === undefined) return true;
  return isRuleset(operand) && args.indexOf(word) < args.indexOf(operand);
}

function rulesCommand(): Command {
  const command = newCommand('hawser rules')
    .usage('[options] CONFIG|FOLDER [RULESET…]')
    .description(
      'Check HTTPS Everywhere rulesets: fetch each page plainly and as rewritten, and report what the rules would break. Also installed as check-https-rules.\n\nExits 0 with no findings, 1 with some, and 2 if it could not run.',
    )
    .argument('[CONFIG|FOLDER]', 'a configuration file of https-everywhere-checker, or a folder of rulesets')
    .argument('[RULESET...]', 'check only these files')
    .option('--offline', 'run only the checks that need no network')
    .option('--json', 'print each finding as a line of JSON')
    .option('--json_file <file>', 'write the findings to this file, as a JSON array')
    .addOption(new Option('--json-file <file>').hideHelp())
    .option('--html [file]', 'write a report to this file, or to standard output');
  return addNetworkFlags(addBulkFlags(command, 'URLs', 'threads, or 10'));
}

/** Has a remedy name flags in place of the libraries' options. This command has no flag for the size cap. */
function reworded(finding: Finding): Finding {
  if (finding.kind !== 'fetch-failed' && finding.kind !== 'certificate') return finding;
  const message = inFlagTerms(finding.message, finding.phase === 'proxy');
  return { ...finding, message: message.replace(' If that is expected, raise --max-filesize.', '') };
}

async function check(rules: Rules, { source, config, flags, log, bar }: Job): Promise<Run> {
  const { shard, maxTime } = flags;
  const offline = flags.offline ?? config.check.offline ?? false;
  const concurrency = flags.concurrency ?? config.check.concurrency;
  const findings: Finding[] = [];
  let urls = 0;
  const stream = checkRules(rules, {
    ...config.check,
    offline,
    concurrency: concurrency && affordableConcurrency(concurrency),
    timeout: maxTime === undefined ? config.check.timeout : maxTime || Number.POSITIVE_INFINITY,
    network: offline ? undefined : transportOptions(flags, { bulk: true }),
    select: (position) => inShard(position, shard),
    onLog: (level, message) => log.write(level, message),
    onProgress(done, total) {
      urls = total;
      bar.update(done, total);
    },
  });
  for await (const found of stream) {
    const finding = reworded(found);
    findings.push(finding);
    log.finding(finding);
    if (!flags.json) continue;
    if (standardOutput().isTerminal) bar.clear();
    await standardOutput().write(jsonLine(finding));
  }
  bar.finish();
  const files = rules.files.filter((_file, position) => inShard(position, shard)).length;
  return { source, shard, offline, files, urls, findings: sorted(findings) };
}

async function deliver(sink: ReportSink, report: string): Promise<void> {
  await sink.write(report);
  await sink.commit();
}

async function work(paths: string[], job: Job): Promise<number> {
  const { config, flags, log } = job;
  const files = [flags.json_file ?? flags.jsonFile, flags.html === true ? '-' : flags.html];
  if (files.filter((file) => file === '-').length + Number(flags.json === true) > 1) {
    throw usageError('Only one of --json, --json_file and --html can have standard output. Name a file.');
  }
  const open = (file: string | undefined) => (file === undefined ? undefined : reportSink(file));
  const [json, html, graph] = [await open(files[0]), await open(files[1]), await open(config.dump?.file)];
  const rules = await loadRules(paths, { includeDefaultOff: config.includeDefaultOff });
  if (graph) await deliver(graph, rules.toGraphviz());
  if (config.dump?.exit) return CLEAN;

  const result = await check(rules, job);
  if (json) await deliver(json, `${JSON.stringify(result.findings, null, 2)}\n`);
  if (html) await deliver(html, htmlReport(result));
  const complete = !config.autoDisable || (await disableFailing(result.findings, log));
  log.summary(summaryOf(result));
  if (!complete) return COULD_NOT_RUN;
  return result.findings.length > 0 ? FINDINGS : CLEAN;
}

async function start(args: string[]): Promise<number> {
  const command = rulesCommand();
  const flags = await parseArguments<Flags>(command, args);
  if (flags === undefined) return CLEAN;
  if (typeof flags.html === 'string' && isInput(flags.html, command.args[0], args)) {
    command.args.splice(isRuleset(flags.html) ? command.args.length : 0, 0, flags.html);
    flags.html = true;
  }
  const [source, ...named] = command.args;
  if (source === undefined) {
    throw usageError('Name a configuration file or a folder of rulesets. See "hawser rules --help".');
  }
  // Rulesets that are named with no configuration get the defaults, which `loadConfig` gives for any folder.
  const direct = isRuleset(source);
  const config = loadConfig(direct ? '.' : source);
  const paths = direct ? command.args : named;

  const quiet = flags.silent || (flags.offline ?? config.check.offline);
  const bar = new ProgressBar('URLs', quiet ? false : flags.progressBar);
  let log: Log | undefined;
  try {
    log = new Log(config, bar);
    for (const warning of config.warnings) log.announce('warning', warning);
    if (paths.length === 0 && config.rulesDir !== undefined) paths.push(config.rulesDir);
    if (paths.length === 0)
      throw usageError(`${source} has no rulesdir in [rulesets]. Add it, or name ruleset files.`);
    return await work(paths, { source, config, flags, log, bar });
  } finally {
    bar.stop();
    await log?.close();
  }
}

export async function run(args: string[]): Promise<number> {
  try {
    return await start(args);
  } catch (error) {
    // Whatever it is, it must not leave with curl's code, or with Node's 1, which here means "findings".
    const expected = error instanceof Failure || error instanceof HawserError || error instanceof TypeError;
    throw new Failure(COULD_NOT_RUN, expected ? error.message : String(error), { cause: error });
  }
}
