// RFC 5280 §4.1: two SEQUENCEs, then the version, or the serial number of a version 1 certificate. A request and a
// CRL have their own version there, which is 0 or 1.
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are DER's tags.
const START = /\x30\x82..\x30(?:\x81.|\x82..)(?:\xa0\x03\x02\x01|\x02(?!\x01[\x00\x01]))/s;

/** Whether a certificate in DER seems to begin anywhere in these bytes. */
export const holdsDerCertificate = (bytes: Buffer): boolean => START.test(bytes.toString('latin1'));
