import { LruCache, limitsOf, printable, ranOutOfDescriptors } from '@hawser/core/kit';
import { checkCrl, checkOcspResponse, createOcspRequest, type RevocationStatus } from '@hawser/x509';
import { parseCrlsOnce, type X509 } from '@hawser/x509/kit';
import type { Downloads } from './downloads.js';

const MIB = 1024 * 1024;
const MAX_CRL = 16 * MIB;
const MAX_OCSP = 64 * 1024;
const MAX_TIME = 60_000;
const MAX_KEPT = 1024;
const MAX_KEPT_BYTES = 64 * MIB;
/** How long an answer is kept. Only a run on a very long list outlasts these. */
const KEEP = 3_600_000;
const KEEP_FAILURE = 300_000;
const MAX_URL_SHOWN = 200;

type Entry<Value> = { value: Promise<Value>; until: number; bytes: number };

/** Has each thing fetched once, however many targets want it at a time, and remembers failures too. */
class DownloadCache<Value> {
  readonly #entries = new LruCache<string, Entry<Value>>(MAX_KEPT);

  get(key: string, fetch: () => Promise<{ value: Value; bytes: number }>): Promise<Value> {
    const kept = this.#entries.get(key);
    if (kept !== undefined && Date.now() < kept.until) return kept.value;
    const value = fetch().then(
      ({ value, bytes }) => {
        Object.assign(entry, { bytes, until: Date.now() + KEEP });
        this.#trim();
        return value;
      },
      (error: unknown) => {
        entry.until = ranOutOfDescriptors(error) ? 0 : Date.now() + KEEP_FAILURE;
        throw error;
      },
    );
    const entry = { value, until: Number.POSITIVE_INFINITY, bytes: 0 };
    return this.#entries.set(key, entry).value;
  }

  #trim(): void {
    let total = 0;
    for (const [key, { bytes }] of [...this.#entries].reverse()) {
      total += bytes;
      if (total > MAX_KEPT_BYTES && bytes > 0) this.#entries.delete(key);
    }
  }
}

/** Runs a download, and again if the run's options say so. */
export type Retrying = <Value>(download: () => Promise<Value>) => Promise<Value>;

/** Asks CRLs and OCSP responders, for one run. Whatever goes wrong with one gives `unknown`, with the cause. */
export class RevocationSources {
  readonly #lists = new DownloadCache<ReturnType<typeof parseCrlsOnce>>();
  readonly #answers = new DownloadCache<RevocationStatus>();
  readonly #signal: AbortSignal;
  readonly #download: (url: string, maxBytes: number, ocspRequest?: Buffer) => Promise<Buffer>;

  constructor(downloads: Downloads, timeout: number, signal: AbortSignal, retrying: Retrying) {
    this.#signal = signal;
    // Many targets may wait for one download, so it has a time limit of its own, and not that of the first.
    const limits = () => limitsOf({ timeout: Math.min(timeout, MAX_TIME), signal });
    this.#download = (url, maxBytes, ocspRequest) =>
      retrying(() => downloads.get(url, { ...limits(), maxBytes, ocspRequest }));
  }

  askCrl(url: string, certificate: X509, issuer: X509): Promise<RevocationStatus> {
    const fetch = async () => {
      const bytes = await this.#download(url, MAX_CRL);
      return { value: parseCrlsOnce(bytes), bytes: bytes.length };
    };
    const answer = this.#lists.get(url, fetch).then((lists) => checkCrl(certificate, issuer, lists));
    return this.#explained(answer, 'CRL', url, certificate);
  }

  askOcsp(url: string, certificate: X509, issuer: X509): Promise<RevocationStatus> {
    const answer = this.#answers.get(`${certificate.sha256} ${issuer.sha256} ${url}`, async () => {
      const response = await this.#download(url, MAX_OCSP, createOcspRequest(certificate, issuer));
      return { value: checkOcspResponse(certificate, issuer, response), bytes: 0 };
    });
    return this.#explained(answer, 'OCSP responder', url, certificate);
  }

  async #explained(
    answer: Promise<RevocationStatus>,
    source: string,
    url: string,
    { title }: X509,
  ): Promise<RevocationStatus> {
    const place = printable(url.replace(/\/\/[^/]*@/, '//').slice(0, MAX_URL_SHOWN));
    try {
      const said = await answer;
      if (said.status !== 'unknown') return said;
      // For lists that the caller gives, one that does not apply is as good as none.
      const message = said.message.replace(' was not given.', ' is not the one that was found.');
      return { ...said, message: `${message.slice(0, -1)} (${place}).` };
    } catch (error) {
      this.#signal.throwIfAborted();
      if (ranOutOfDescriptors(error)) throw error;
      const message = `Whether ${title} is revoked is unknown: the ${source} at ${place} ${faultOf(error)}`;
      return { status: 'unknown', message };
    }
  }
}

/** Two errors are reworded, because their own messages name options that do not apply here. */
function faultOf(error: unknown): string {
  const { code, message } = error as NodeJS.ErrnoException;
  if (code === 'ERR_TLS_BAD_CRL') return 'is no CRL, or is damaged.';
  if (code === 'ERR_BODY_TOO_LARGE')
    return `is too large: a CRL may have ${MAX_CRL / MIB} MiB, and a response ${MAX_OCSP / 1024} KiB.`;
  return `gave no answer: ${printable(message).replace(/\.?$/, '.')}`;
}
