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
/** A URL, a user at a host, a name with a dot or a port, an address, or the path of a file. */
const TARGET =
  /^(?:[a-z][a-z\d+.-]*:\/\/|\.{0,2}\/|\[?[\da-f]*:[\da-f]*:|(?:[^@=&/]*@)?(?:(?:[\p{L}\d_-]+\.)+(?:\p{L}{2,}|xn--[\w-]+)\.?|(?:\d+\.){3}\d+|\p{L}[\w-]*:\d+|localhost)(?:[\s:/?#]|$))/iu;
// As in `/news/0,1518,12.html`. No such ending is a top-level domain.
const PAGE =
  /^[\w.-]+\.(?:[sx]?html?|php|aspx?|jsp|cgi|css|js|json|xml|txt|csv|pdf|png|jpe?g|gif|svg|webp)(?![\w.-])/i;
// As in `https://a.test/,8443`: the URL of a site, and the next cell of its row. `;name=value` is the URL's own.
const CELL_AFTER_SITE = new RegExp(String.raw`^/[${SEPARATOR}]+(?![\w.-]+=|[${SEPARATOR}]|\s*$)`, 'u');
// What a lost line break leaves. A URL as a deeper segment, as an archive has it, or in a query, is a part of the first.
const JOINED = /^\/[^/]*:\/\/|(?<!\/)https?:\/\//i;

const namesTarget = (piece: string): boolean => TARGET.test(piece) && !PAGE.test(piece);

/** Whether the credentials, path, query or fragment of a URL may hold another target. */
export function mayHoldSecondTarget(url: string): boolean {
  const [, credentials = '', path = '', query = ''] = PARTS.exec(url) ?? [];
  return (
    HOST_IN_CREDENTIALS.test(credentials) ||
    WORD_AFTER_BLANK.test(path + query) ||
    CELL_AFTER_SITE.test(path) ||
    JOINED.test(path.replace(/=.*/s, '')) ||
    (path + query).split(SEPARATORS).slice(1).some(namesTarget)
  );
}
