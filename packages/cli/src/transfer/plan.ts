import { decodeTextFile, textOfBytes } from '@hawser/core/kit';
import { type Conditions, Request } from '@hawser/opener';
import { checkingFlag, EXIT, usageError } from '../failure.js';
import { readInput } from '../input.js';
import { warn } from '../sink.js';
import { VERSION } from '../version.js';
import type { Flags } from './flags.js';
import { formContent } from './form.js';
import { asBytes, checkedHeader, type Header, readHeaders } from './headers.js';
import { timeCondition } from './request/conditions.js';
import { Content } from './request/content.js';
import { type CredentialSource, credentialSource } from './request/credentials.js';
import { joinData, joinQuery } from './request/data.js';
import { Protocols } from './request/protocols.js';

/** What the flags say about every URL, checked, and with the files that they name read. */
export interface Plan {
  flags: Flags;
  /** Sent unless -H names them. */
  defaults: Header[];
  /** From -H. */
  headers: Header[];
  /** From -d or -F. */
  content: Content | undefined;
  /** The data of -G, and --url-query. */
  query: string;
  protocols: Protocols;
  /** From -z. */
  conditions: Conditions;
  /** Whether each redirect sets Referer. */
  autoReferer: boolean;
  credentials: CredentialSource;
  writeOut: string | undefined;
  warn(message: string): void;
}

export function checkCombinations(flags: Flags): void {
  const conflict = (given: Record<string, unknown>): void => {
    const [first, second] = Object.keys(given).filter((flag) => given[flag]);
    if (second !== undefined) throw usageError(`${first} cannot go with ${second}. Leave one of them out.`);
  };
  const bodies = { '-d': flags.dataUses && !flags.get, '-F': flags.formUses, '-T': flags.uploadFile };
  const resumes = flags.continueAt !== undefined;
  conflict({ ...bodies, '-I': flags.head });
  conflict({ ...bodies, '-T': undefined, '-C': resumes });
  conflict({ '--no-clobber': flags.clobber === false, '-C': resumes });
  conflict({ '-r': flags.range, '-C': resumes });
  conflict({ '-J': flags.remoteHeaderName, '-C': resumes });
  conflict({ '-J': flags.remoteHeaderName, '-i': flags.include });
  conflict({ '-f': flags.fail, '--fail-with-body': flags.failWithBody });
  if (flags.range !== undefined && !/^(?:\d+(?:-\d*)?|-\d+)(?:, ?(?:\d+-\d*|-\d+))*$/.test(flags.range)) {
    throw usageError('-r takes byte ranges, such as 0-499, 500- or -500.');
  }
  if (flags.outputUses?.some(({ flag, value }) => flag === '--output' && value === '')) {
    throw usageError('-o needs the name of a file.');
  }
  const { request: method, requestTarget: target } = flags;
  if (target !== undefined)
    checkingFlag('--request-target', EXIT.usage, () => new Request('http://localhost/', { target }));
  if (method !== undefined)
    checkingFlag('-X', EXIT.usage, () => new Request('http://localhost/', { method }));
}

function defaultHeaders(flags: Flags, json: boolean): Header[] {
  const { userAgent = `hawser/${VERSION}`, oauth2Bearer, range } = flags;
  const optional: [flag: string, name: string, value: string | undefined][] = [
    ['-e', 'Referer', flags.referer?.replace(/;auto$/, '')],
    ['-r', 'Range', range && `bytes=${range}${range.includes('-') ? '' : '-'}`],
    ['-b', 'Cookie', flags.cookie?.filter((each) => each.includes('=')).join(';')],
    ['--oauth2-bearer', 'Authorization', oauth2Bearer && `Bearer ${oauth2Bearer}`],
    ['--tr-encoding', 'TE', flags.trEncoding ? 'gzip' : undefined],
    ['--json', 'Content-Type', json ? 'application/json' : undefined],
  ];
  return [
    checkedHeader('-A', ['User-Agent', asBytes(userAgent) || null]),
    ['Accept', json ? 'application/json' : '*/*'],
    ...optional.flatMap(([flag, name, value]) =>
      value ? [checkedHeader(flag, [name, asBytes(value)])] : [],
    ),
  ];
}

/** RFC 9110 §10.1.4: Connection must name TE. */
function withTeNamed(headers: Header[]): Header[] {
  const isConnection = ([name]: Header): boolean => /^connection$/i.test(name);
  const options = headers.filter(isConnection).map(([, value]) => value);
  return [
    ...headers.filter((each) => !isConnection(each)),
    ['Connection', [...options, 'TE'].filter(Boolean).join(', ')],
  ];
}

/** As in curl, the file's own line breaks are left out. */
async function readFormat(path: string): Promise<string> {
  const text = decodeTextFile(await readInput('-w', path));
  if (text.includes('\ufffd')) throw usageError(`The -w file "${path}" is not UTF-8. Save it as UTF-8.`);
  return text.replaceAll('\n', '');
}

export async function makePlan(flags: Flags): Promise<Plan> {
  checkCombinations(flags);
  const warnUnlessSilent = (message: string): void => void (flags.silent || warn(message));
  const { dataUses, formUses, writeOut } = flags;
  const data = dataUses && (await joinData(dataUses));
  const headers = await readHeaders(flags.header ?? [], warnUnlessSilent);
  const type = headers.find(([name]) => /^content-type$/i.test(name))?.[1]?.split(';')[0];
  const queries = [flags.get && data ? textOfBytes(data) : '', await joinQuery(flags.urlQuery ?? [])];
  if ((flags.outputUses?.length ?? 0) > (flags.url?.length ?? 0))
    warnUnlessSilent('There are more -o and -O flags than URLs.');
  let content: Content | undefined;
  if (formUses !== undefined) content = await formContent(formUses, type, flags.formEscape);
  else if (data && !flags.get) content = new Content('POST', 'application/x-www-form-urlencoded', [data]);
  return {
    flags,
    defaults: defaultHeaders(flags, dataUses?.some(({ flag }) => flag === '--json') ?? false),
    headers: flags.trEncoding ? withTeNamed(headers) : headers,
    content,
    query: queries.filter(Boolean).join('&'),
    protocols: new Protocols(flags, warnUnlessSilent),
    conditions: timeCondition(flags, warnUnlessSilent),
    autoReferer: flags.referer?.endsWith(';auto') ?? false,
    credentials: await credentialSource(flags),
    writeOut: writeOut?.startsWith('@') ? await readFormat(writeOut.slice(1)) : writeOut,
    warn: warnUnlessSilent,
  };
}
