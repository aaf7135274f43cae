import { isIPv6 } from 'node:net';
import { Refusal, type Script, unexpected } from './script.js';

/** The next tag, without its prefix: a server may choose any for a namespace. An end tag's name begins with `/`. */
function* nextTag(occasion: string): Script<{ name: string; isEmpty: boolean }> {
  // One byte first, so that another protocol's greeting is not waited on for a `>`.
  let first = yield 1;
  while (/\s/.test(first)) first = yield 1;
  if (first !== '<') throw unexpected(occasion, first + (yield 'line'));
  return tagIn(`<${yield 'tag'}`);
}

function tagIn(text: string): { name: string; isEmpty: boolean } {
  const [, slash = '', name = ''] =
    /^<(\/?)(?:[^\s/>:]+:)?([^\s/>]*)/.exec(text.slice(text.lastIndexOf('<'))) ?? [];
  return { name: slash + name, isEmpty: text.endsWith('/>') };
}

/** RFC 6120 §4.9.2: the first child of an error names it. */
function* streamError(): Script<Refusal> {
  return unexpected('stream error', tagIn(yield 'tag').name);
}

/** RFC 6120 §5.4. The server chooses its certificate by `to`. The command is tried even if it is not advertised. */
export function* xmpp(host: string, namespace: string): Script {
  const to = (isIPv6(host) ? `[${host}]` : host).replace(/[&<>'"]/g, (each) => `&#${each.charCodeAt(0)};`);
  yield {
    send: `<?xml version='1.0'?><stream:stream to='${to}' version='1.0' xmlns='${namespace}' xmlns:stream='http://etherx.jabber.org/streams'>`,
  };
  let tag = yield* nextTag('greeting');
  while (tag.name !== '/features' && !(tag.name === 'features' && tag.isEmpty)) {
    if (tag.name === 'error') throw yield* streamError();
    if (tag.name === '/stream') throw new Refusal('it ended the stream');
    tag = tagIn(yield 'tag');
  }
  yield { send: "<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>" };
  const occasion = 'answer to starttls';
  const answer = yield* nextTag(occasion);
  if (answer.name === 'error') throw yield* streamError();
  const isWhole =
    answer.name === 'proceed' && (answer.isEmpty || (yield* nextTag(occasion)).name === '/proceed');
  if (!isWhole) throw unexpected(occasion, `<${answer.name}>`);
}
