/** What a CRL or an OCSP response says. `fault` ends a sentence about it: why it settles nothing. */
export type Status = 'good' | { revokedAt: number } | { fault: string };
