import type { Stats } from 'node:fs';
import { HTTPError } from '../messages/http-error.js';
import type { Response } from '../messages/response.js';
import { conditionHeaders, failsConditions, lastModified } from './conditions.js';
import type { Download, Outcome } from './download.js';

/** Asks whether the file that is there is out of date. If it is, `whole` is the response with the new one. */
export async function askIfChanged(
  download: Download,
  file: Stats,
): Promise<{ outcome: Outcome } | { whole: Response }> {
  const { ifChanged } = download.plan;
  const seconds = Math.floor(file.mtimeMs / 1000);
  const conditions = typeof ifChanged === 'object' ? ifChanged : { modifiedSince: new Date(seconds * 1000) };
  const response = await download
    .open(Object.fromEntries(conditionHeaders(conditions)))
    .catch((error: unknown) => {
      if (error instanceof HTTPError && error.status === 304) return error.response;
      throw error;
    });
  // An older version that has been put back is a change too, and so is another size.
  const differs =
    ifChanged === true &&
    response.ok &&
    (lastModified(response)?.getTime() !== seconds * 1000 ||
      (download.sizeOf(response) ?? file.size) !== file.size);
  if (differs || !failsConditions(response, conditions)) return { whole: response };
  return { outcome: { response, size: file.size, resumedFrom: 0, unchanged: true } };
}
