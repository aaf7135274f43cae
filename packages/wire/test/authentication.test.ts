import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { basicCredentials, checkHeader, DigestSession, parseChallenges } from '@hawser/wire';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';

const plain = (values: string | string[]): object[] =>
  parseChallenges(values).map(({ params, ...rest }) => ({ ...rest, ...Object.fromEntries(params) }));

describe('challenges', () => {
  test.each<[string | string[], object[]]>([
    [
      'Basic realm="simple", Newauth realm="apps", type=1, title="Login to \\"apps\\""',
      [
        { scheme: 'basic', realm: 'simple' },
        { scheme: 'newauth', realm: 'apps', type: '1', title: 'Login to "apps"' },
      ],
    ],
    [
      'Negotiate a+/b==, NTLM, Basic realm=x',
      [{ scheme: 'negotiate', token68: 'a+/b==' }, { scheme: 'ntlm' }, { scheme: 'basic', realm: 'x' }],
    ],
    [', ,BASIC  REALM = "a, Digest b=c",,', [{ scheme: 'basic', realm: 'a, Digest b=c' }]],
    ['Basic realm=Staff only, charset=UTF-8', [{ scheme: 'basic', realm: 'Staff only', charset: 'UTF-8' }]],
    ["Basic realm='a b'", [{ scheme: 'basic', realm: 'a b' }]],
    ['Basic realm="a", realm="b"', [{ scheme: 'basic', realm: 'a' }]],
    [
      'Digest realm="a" nonce=b/c== qop = auth',
      [{ scheme: 'digest', realm: 'a', nonce: 'b/c==', qop: 'auth' }],
    ],
    ['Digest realm="a"; nonce="b"', [{ scheme: 'digest', realm: 'a', nonce: 'b' }]],
    ['Digest qop=auth,auth-int, nonce="b"', [{ scheme: 'digest', qop: 'auth,auth-int', nonce: 'b' }]],
    [
      ['Basic realm="open', 'Bearer'],
      [{ scheme: 'basic', realm: 'open' }, { scheme: 'bearer' }],
    ],
    [['Digest realm="a"', 'nonce="b"'], [{ scheme: 'digest', realm: 'a', nonce: 'b' }]],
    ['realm="orphan", "junk", Basic', [{ scheme: 'basic' }]],
    ['', []],
  ])('%j', (values, expected) => {
    expect(plain(values)).toEqual(expected);
  });

  test('any quoted text comes back', () => {
    const property = fc.property(fc.array(fc.string(), { minLength: 1 }), (realms) => {
      const values = realms.map((realm) => `Basic realm="${realm.replace(/["\\]/g, '\\$&')}"`);
      expect(plain(values.join(', '))).toEqual(realms.map((realm) => ({ scheme: 'basic', realm })));
    });
    fc.assert(property, { seed: 9110 });
  });

  test('any challenge is passed over, or answered with a field that can be sent', () => {
    const unit = fc.constantFrom(
      ...' ,="\\\'\t\x01\xffa',
      'realm=',
      'nonce=',
      'opaque=',
      'qop=',
      'algorithm=',
      'auth',
      'MD5',
    );
    const property = fc.property(
      fc.string({ unit, maxLength: 20 }),
      fc.string({ unit: 'binary' }),
      (text, username) => {
        const session = DigestSession.from(parseChallenges(`Digest nonce=${text}`), {
          username,
          password: '',
        });
        if (session) checkHeader('Authorization', session.authorize({ method: 'GET', uri: '/' }));
      },
    );
    fc.assert(property, { seed: 7616, numRuns: 2000 });
  });
});

test('Basic follows the examples of RFC 7617', () => {
  expect(basicCredentials('Aladdin', 'open sesame')).toBe('Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==');
  expect(basicCredentials('test', '123£')).toBe('Basic dGVzdDoxMjPCow==');
  expect(() => basicCredentials('a:secret', '')).toThrow(/^(?!.*secret).*colon/);
  expect(() => basicCredentials('a', undefined as never)).toThrow(TypeError);
});

describe('Digest', () => {
  const MUFASA = { username: 'Mufasa', password: 'Circle of Life' };
  const GET = { method: 'GET', uri: '/dir/index.html' };
  const start = (challenge: string | string[], credentials = MUFASA): DigestSession =>
    DigestSession.from(parseChallenges(challenge), credentials) as DigestSession;
  const fieldsOf = (value: string): Record<string, string> => plain(value)[0] as Record<string, string>;
  const md5 = (text: string): string => createHash('md5').update(text).digest('hex');

  test.each([
    ['MD5', '8ca523f5e9506fed4657c9700eebdbec'],
    ['SHA-256', '753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1'],
  ])('RFC 7616 §3.9.1 with %s', (algorithm, response) => {
    const nonce = '7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v';
    const cnonce = 'f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ';
    const session = start(
      `Digest realm="http-auth@example.org", qop="auth, auth-int", algorithm=${algorithm}, nonce="${nonce}", opaque="FQhe"`,
    );
    expect(session.authorize({ ...GET, cnonce })).toBe(
      `Digest username="Mufasa", realm="http-auth@example.org", nonce="${nonce}", uri="/dir/index.html", cnonce="${cnonce}", nc=00000001, qop=auth, response="${response}", opaque="FQhe", algorithm=${algorithm}`,
    );
  });

  // The hashes printed in the RFC come from SHA-512 cut short. These are SHA-512/256, which it specifies.
  test('RFC 7616 §3.9.2, with userhash and with username*', () => {
    const challenge =
      'Digest realm="api@example.org", qop="auth", algorithm=SHA-512-256, nonce="5TsQWLVdgBdmrQ0XsxbDODV+57QdFR34I9HAbC/RVvkK", charset=UTF-8';
    const jason = { username: 'Ja\u0308s\u00f8n Doe', password: 'Secret, or not?' };
    const request = {
      method: 'GET',
      uri: '/doe.json',
      cnonce: 'NTg6RKcb9boFIAS3KrFK9BGeh+iDa/sm6jUMp2wds69v',
    };
    const response = '3798d4131c277846293534c3edc11bd8a5e4cdcbff78b05db9d95eeb1cec68a5';
    expect(fieldsOf(start(`${challenge}, userhash=true`, jason).authorize(request))).toMatchObject({
      username: '793263caabb707a56211940d90411ea4a575adeccb7e360aeb624ed06ece9b0b',
      userhash: 'true',
      response,
    });
    expect(fieldsOf(start(challenge, jason).authorize(request))).toMatchObject({
      'username*': "UTF-8''J%C3%A4s%C3%B8n%20Doe",
      response,
    });
  });

  test('with no qop it answers as RFC 2069', () => {
    const session = start('Digest realm="testrealm@host.com", nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093"', {
      username: 'Mufasa',
      password: 'CircleOfLife',
    });
    const fields = fieldsOf(session.authorize(GET));
    expect(fields.response).toBe('1949323746fe6a43ef61f9606e7febea');
    expect(Object.keys(fields)).toEqual(['scheme', 'username', 'realm', 'nonce', 'uri', 'response']);
  });

  test('-sess and auth-int cover the client nonce and the body', () => {
    const session = start('Digest realm=r, nonce=n, qop=auth-int, algorithm=MD5-sess');
    const { cnonce, response } = fieldsOf(
      session.authorize({ method: 'PUT', uri: '/', body: Buffer.from('é') }),
    );
    const key = md5(`${md5('Mufasa:r:Circle of Life')}:n:${cnonce}`);
    expect(response).toBe(md5(`${key}:n:00000001:${cnonce}:auth-int:${md5(`PUT:/:${md5('é')}`)}`));
    expect(session.needsBody).toBe(true);
  });

  test('a realm is hashed as the bytes received, and a name goes as UTF-8 to a server with no charset', () => {
    const fields = fieldsOf(
      start('Digest realm="\xc3\xa9", nonce=n', { username: 'é"', password: 'ü' }).authorize(GET),
    );
    expect(fields.username).toBe('\xc3\xa9"');
    expect(fields.response).toBe(md5(`${md5('é":é:ü')}:n:${md5('GET:/dir/index.html')}`));
  });

  test('requests are counted, from one again after a nextnonce', () => {
    const session = start('Digest realm=r, nonce=old, qop=auth, stale=TRUE');
    expect(session.stale).toBe(true);
    for (let count = 1; count < 10; count++) session.authorize(GET);
    session.update('qop=auth, nextnonce="old"');
    expect(fieldsOf(session.authorize(GET))).toMatchObject({ nonce: 'old', nc: '0000000a' });
    session.update('rspauth="0", nextnonce="new"');
    expect(fieldsOf(session.authorize(GET))).toMatchObject({ nonce: 'new', nc: '00000001' });
  });

  test('the strongest challenge that can be answered is chosen', () => {
    const offers = ['MD5', 'SHA-3', 'SHA-256-sess'].map(
      (algorithm) => `Digest nonce=n, algorithm=${algorithm}`,
    );
    expect(fieldsOf(start(offers).authorize(GET)).algorithm).toBe('SHA-256-sess');
    expect(start(['Basic nonce=n', 'Digest realm=r', 'Digest nonce=n, qop=auth-conf'])).toBeUndefined();
  });

  test('a session does not show its password', () => {
    expect(inspect(start('Digest nonce=n'), { showHidden: true })).not.toContain('Circle');
  });
});
