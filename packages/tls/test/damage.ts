import fc from 'fast-check';

/** The bytes with one of them changed, or cut short. */
export function damage(bytes: Buffer): fc.Arbitrary<Buffer> {
  const place = fc.noBias(fc.nat(bytes.length - 1));
  const changed = fc.tuple(place, fc.integer({ min: 1, max: 255 })).map(([at, flip]) => {
    const copy = Buffer.from(bytes);
    copy.writeUInt8(copy.readUInt8(at) ^ flip, at);
    return copy;
  });
  return fc.oneof(
    { arbitrary: changed, weight: 9 },
    { arbitrary: place.map((at) => bytes.subarray(0, at)), weight: 1 },
  );
}
