import { fromHex, type Random } from './target.js';

interface Node {
  tag: number;
  content: string | Node[];
}

const TAGS = [
  1, 2, 3, 4, 5, 6, 10, 12, 19, 20, 22, 23, 24, 28, 30, 0x30, 0x31, 0x80, 0x82, 0x86, 0x87, 0xa0, 0xa3, 0xa4,
];
const CONTENTS = [
  '',
  '\0',
  '\xff',
  '\x80'.repeat(12),
  '99999999999999Z',
  '000230000000Z',
  '*.',
  'a\n\x1b',
].concat(
  // The identifiers of extensions, and of RSA-PSS.
  ['551d0f', '551d11', '551d13', '551d1c', '551d1e', '551d1f', '551d23', '551d25', '2a864886f70d01010a'].map(
    fromHex,
  ),
);

/** Undefined unless the text is a whole number of elements. */
function parse(text: string): Node[] | undefined {
  const nodes: Node[] = [];
  for (let at = 0; at < text.length; ) {
    const tag = text.charCodeAt(at++);
    let length = text.charCodeAt(at++);
    if (length > 0x80) {
      const digits = text.slice(at, at + (length & 0x7f));
      at += digits.length;
      length = [...digits].reduce((sum, digit) => sum * 256 + digit.charCodeAt(0), 0);
    }
    if (!(at + length <= text.length)) return undefined;
    const content = text.slice(at, at + length);
    // An OCTET STRING holds each extension's own structure.
    nodes.push({ tag, content: ((tag & 0x20 || tag === 4) && parse(content)) || content });
    at += length;
  }
  return nodes;
}

function write(nodes: string | Node[]): string {
  if (typeof nodes === 'string') return nodes;
  const element = ({ tag, content }: Node): string => {
    const text = write(content);
    const { length } = text;
    const size =
      length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
    return String.fromCharCode(tag, ...size) + text;
  };
  return nodes.map(element).join('');
}

function placesIn(siblings: string | Node[]): [Node[], Node][] {
  if (typeof siblings === 'string') return [];
  return siblings.flatMap((node) => [[siblings, node] as [Node[], Node], ...placesIn(node.content)]);
}

/** Changes one element, and mends the lengths of all those around it. */
export function reshapeDer(input: string, random: Random): string {
  const tree = parse(input);
  if (!tree?.length) return input;
  const places = placesIn(tree);
  const [siblings, node] = random.pick(places);
  const text = write(node.content);
  const at = random.below(text.length);
  random.pick<() => unknown>([
    () => siblings.splice(siblings.indexOf(node), 1),
    () => siblings.push(structuredClone(random.pick([node, random.pick(places)[1]]))),
    () => siblings.reverse(),
    () => (node.tag = random.pick(TAGS)),
    () => (node.content = random.pick(CONTENTS)),
    () => (node.content = text.slice(0, at)),
    () => (node.content = text.slice(0, at) + String.fromCharCode(random.below(256)) + text.slice(at + 1)),
  ])();
  return write(tree);
}
