import { createHash, createHmac } from 'node:crypto';
import { NTLM_PASSWORD, ntlmChallenge, readNtlmAnswer } from '@hawser/test-utils';
import {
  Login,
  type LoginPeer,
  loginSchemeFor,
  type NtlmOptions,
  ntlmTokens,
  parseChallenges,
} from '@hawser/wire';
import { expect, test } from 'vitest';

const NONCE = Buffer.from('0123456789abcdef', 'hex');
const bytes = (value: string | undefined) => Buffer.from(value?.split(' ')[1] ?? '', 'base64');
const offer = (token: Buffer, scheme = 'NTLM') => parseChallenges(`${scheme} ${token.toString('base64')}`);
const hmac = (key: Buffer, ...parts: Buffer[]) =>
  createHmac('md5', key).update(Buffer.concat(parts)).digest();

async function exchange(
  challenge: Buffer,
  {
    username = 'Domain\\User',
    password = NTLM_PASSWORD,
    channelBinding,
    ...fixed
  }: Partial<LoginPeer> & NtlmOptions & { username?: string; password?: string } = {},
) {
  const login = new Login('ntlm', ntlmTokens({ username, password }, fixed), {
    host: 'a.test',
    channelBinding,
  });
  const opening = bytes(await login.next());
  expect(login.expectsChallenge).toBe(true);
  const message = bytes(await login.next(offer(challenge)));
  return { login, opening, message, ...readNtlmAnswer(message, NONCE) };
}

test('gives the NTLMv2 values of MS-NLMP §4.2.4', async () => {
  const utf16 = (text: string) => Buffer.from(text, 'utf16le').toString('hex');
  const challenge = ntlmChallenge(NONCE, `02000c00${utf16('Domain')}01000c00${utf16('Server')}00000000`);
  const { lm, nt, login } = await exchange(challenge, {
    clientChallenge: Buffer.alloc(8, 0xaa),
    time: Date.UTC(1601, 0),
  });
  expect(lm.toString('hex')).toBe('86c35097ac9cec102554764a57cccc19aaaaaaaaaaaaaaaa');
  expect(nt.subarray(0, 16).toString('hex')).toBe('68cd0ab851e51c96aabc927bebef6a1c');
  // A second challenge would be a second try at the password.
  expect(await login.next(offer(challenge))).toBeUndefined();
});

// The hashes are from OpenSSL's MD4 of the password in UTF-16. The lengths lie around the edges of its blocks.
test.each([
  ['', '31d6cfe0d16ae931b73c59d7e0c089c0'],
  ['x'.repeat(27), '0ae2ac07ba42fb76e0d9e5852d00e83f'],
  ['x'.repeat(28), 'e4e10a22597efd64ad85ec18c948cbf2'],
  ['x'.repeat(32), '59c1f6430d9d1aea6d9212f4cb6ea3ea'],
  ['pä§🔑'.repeat(20), 'cf9476d689064160ccef6cd95cb41add'],
])('hashes the password %#', async (password, hash) => {
  const { nt } = await exchange(ntlmChallenge(NONCE), { username: 'u', password });
  const key = hmac(Buffer.from(hash, 'hex'), Buffer.from('U', 'utf16le'));
  expect(nt.subarray(0, 16)).toEqual(hmac(key, NONCE, nt.subarray(16)));
});

test.each([
  ['CORP\\ann', 'CORP', 'ann'],
  ['CORP/ann', 'CORP', 'ann'],
  ['ann@corp.test', '', 'ann@corp.test'],
  ['Łódź\\żaneta', 'Łódź', 'żaneta'],
  ['ren\udce9', '', 'rené'],
])('reads the user name %#', async (username, domain, user) => {
  expect(await exchange(ntlmChallenge(NONCE), { username })).toMatchObject({ domain, user, isRight: true });
});

test('answers an old-style challenge with version 2', async () => {
  const old = ntlmChallenge(NONCE).subarray(0, 32);
  old.writeUInt32LE(0x202, 20);
  expect(await exchange(old)).toMatchObject({ user: 'User', isRight: true });
});

test('seals the three messages, and states its own channel binding in place of one that the server made up', async () => {
  const channelBinding = Buffer.from('tls-server-end-point:x');
  const challenge = ntlmChallenge(NONCE, `07000800${'01'.repeat(8)}0a001000${'ee'.repeat(16)}00000000`);
  const { opening, message, nt, lm } = await exchange(challenge, { channelBinding });
  const hash = createHash('md5')
    .update(Buffer.alloc(16))
    .update(Buffer.of(22, 0, 0, 0))
    .update(channelBinding);
  expect(nt.toString('hex')).toContain(`0a001000${hash.digest('hex')}`);
  expect(nt.toString('hex')).not.toContain('ee'.repeat(16));
  expect(lm).toEqual(Buffer.alloc(24));
  // NTOWFv2 of MS-NLMP §4.2.4.1.1.
  const sessionKey = hmac(Buffer.from('0c868a403bfd7a93a3001ef22ef02e3f', 'hex'), nt.subarray(0, 16));
  expect(message.subarray(72, 88)).toEqual(
    hmac(sessionKey, opening, challenge, Buffer.from(message).fill(0, 72, 88)),
  );
});

test.each([
  [Buffer.from('hello'), 'not an NTLM challenge'],
  [ntlmChallenge(NONCE).subarray(0, 31), 'cut short'],
  [ntlmChallenge(NONCE).subarray(0, 50), 'outside itself'],
  [ntlmChallenge(NONCE, '0100ff00'), 'cut short'],
  [ntlmChallenge(NONCE, '00'.repeat(20_000)), '16 KiB'],
])('refuses a broken challenge %#', async (challenge, text) => {
  await expect(exchange(challenge)).rejects.toMatchObject({
    code: 'ERR_NTLM',
    message: expect.stringContaining(text),
  });
});

test('takes Negotiate tokens from a provider, and stops when a peer never has enough', async () => {
  const login = new Login('negotiate', ({ host }) => ({ step: (token) => token ?? Buffer.from(host) }), {
    host: 'a',
  });
  expect([await login.next(), login.expectsChallenge]).toEqual(['Negotiate YQ==', false]);
  const again = () => login.next(offer(Buffer.from('b'), 'Negotiate'));
  const echo = 'Negotiate Yg==';
  expect([await again(), await again(), await again(), await again()]).toEqual([echo, echo, echo, undefined]);
});

test.each([
  ['Negotiate, NTLM, Basic', 'ann:pw', 'ntlm'],
  ['NTLM, Digest nonce=1', 'ann:pw', undefined],
  ['Negotiate', 'ann:pw', undefined],
  ['Negotiate, NTLM, Basic', ':token', undefined],
  ['Negotiate, NTLM', ':', 'negotiate'],
])('of %s, any with %s takes %s', (offered, user, expected) => {
  const [username, password] = user.split(':');
  expect(loginSchemeFor(parseChallenges(offered), 'any', { username, password })).toBe(expected);
});
