// The charset that an HTML, XML or CSS document declares in its own first bytes.
import { knownCharset } from './charset.js';

/** How far into a document its declaration is looked for. */
export const DECLARATION_WINDOW = 8192;

const XML_DECLARATION = /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"'>]*)["']/;
const CSS_RULE = /^@charset "([^"]*)";/;
// Comments and other tags are matched too, so that a <meta> inside them is passed over.
const MARKUP = /<!--.*?(?:-->|$)|<([a-z]+)((?:=\s*"[^"]*"?|=\s*'[^']*'?|[^>])*)(>?)/gis;
const ATTRIBUTE = /([^\s/=]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S*)))?/g;

/** HTML §13.2.3.2, "prescan a byte stream". */
function inMeta(head: string): string | undefined {
  for (const [, tag, text = '', end] of head.matchAll(MARKUP)) {
    if (tag?.toLowerCase() !== 'meta' || end === '') continue;
    const pairs = [...text.toLowerCase().matchAll(ATTRIBUTE)].reverse();
    const attributes = new Map(pairs.map(([, name, ...values]) => [name, values.join('')]));
    const content = attributes.get('http-equiv') === 'content-type' ? attributes.get('content') : undefined;
    const label = attributes.get('charset') ?? /charset\s*=\s*["']?([^\s;"']+)/.exec(content ?? '')?.[1];
    const charset = knownCharset(label?.replace(/\/$/, ''));
    if (charset !== undefined) return charset;
  }
  return undefined;
}

const inXml = (head: string): string | undefined => knownCharset(XML_DECLARATION.exec(head)?.[1]);
const inCss = (head: string): string | undefined => knownCharset(CSS_RULE.exec(head)?.[1]);
const inHtml = (head: string): string | undefined => inMeta(head) ?? inXml(head);
const inUntyped = (head: string): string | undefined => (/^\s*</.test(head) ? inHtml(head) : undefined);

const MAY_DECLARE =
  /^\s*(?:(text\/html|application\/xhtml\+xml)|(text\/css)|\w+\/(?:[^;\s]*\+)?xml)\s*(?:[;,]|$)/i;

/** Whether a document of this Content-Type can declare its own charset. */
export function mayDeclareCharset(contentType: string | undefined): boolean {
  return !contentType || MAY_DECLARE.test(contentType);
}

/** The WHATWG name of the encoding that the document declares, if it is one that Node knows. */
export function charsetInDocument(bytes: Buffer, contentType: string | undefined): string | undefined {
  if (!mayDeclareCharset(contentType)) return undefined;
  const [, html, css] = MAY_DECLARE.exec(contentType ?? '') ?? [];
  const find = !contentType ? inUntyped : html ? inHtml : css ? inCss : inXml;
  const charset = find(bytes.toString('latin1', 0, DECLARATION_WINDOW));
  // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
  return charset?.startsWith('utf-16') ? 'utf-8' : charset;
}
