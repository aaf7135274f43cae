// Only the scheme, host and port of a URL are used, so a second target in any other part would go unchecked.

/** Spaces, controls and invisible characters. No URL has them. */
const BLANK = String.raw`\p{Z}\p{Cc}\p{Cf}`;
/** What stands between the items of a list, in any script. */
const SEPARATOR = String.raw`,;|\\"<>，；｜、،؛`;

const PARTS = /^[^/]*\/\/([^/?#]*@)?[^/?#]*([^?#]*)(.*)$/s;
// As in `a.test:443,owner@corp.test`. A password may have a separator too, but not straight after a host or port.
const HOST_IN_CREDENTIALS = new RegExp(
  String.raw`(?:^|@)(?:\[[^\]]*\]|[^:@]*)(?::\d+)?[${BLANK}${SEPARATOR}]`,
  'u',
);
const WORD_AFTER_BLANK = new RegExp(`[${BLANK}][^${BLANK}]`, 'u');
const SEPARATORS = new RegExp(`[${SEPARATOR}]`, 'u');
// A URL as the value of a parameter, as in `?next=https://b.test/`, is where it belongs.
const SECOND_URL = /(?<!=[a-z]+):\/\//i;
const PARAMETER = /^(?:[\w.-]+=|\s*$)/;
// As in `?fields=id,name` and `?at=52.5,13.4`.
const QUERY_ITEM = /^(?:[\w%+-]*|-?\d+\.\d+)(?:[&#]|\s*$)/;

const afterSeparators = (text: string): string[] => text.split(SEPARATORS).slice(1);

/** Whether the credentials, path, query or fragment of a URL may hold another target. */
export function holdsMore(url: string): boolean {
  const [, credentials = '', path = '', query = ''] = PARTS.exec(url) ?? [];
  return (
    HOST_IN_CREDENTIALS.test(credentials) ||
    WORD_AFTER_BLANK.test(path + query) ||
    SECOND_URL.test(path + query) ||
    !afterSeparators(path).every((piece) => PARAMETER.test(piece)) ||
    !afterSeparators(query).every((piece) => PARAMETER.test(piece) || QUERY_ITEM.test(piece))
  );
}
