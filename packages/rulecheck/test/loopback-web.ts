import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { createSecureContext } from 'node:tls';
import { Authority, dnsServer, httpServer, type Identity } from '@hawser/test-utils';
import { ruleset } from './ruleset-files.js';

export const PAGE = '<title>Home</title><h1>Welcome</h1><ul><li>One<li>Two</ul><p>Text';

export interface Site {
  /** Both give `PAGE` by default. */
  http?: RequestListener;
  https?: RequestListener;
  identity?: Identity;
}

export const answer =
  (status: number, body: string | Buffer = PAGE): RequestListener =>
  (_request, response) =>
    response.writeHead(status).end(body);

export const redirect =
  (location: string): RequestListener =>
  (_request, response) =>
    response.writeHead(302, { location }).end();

/** All the sites share one address, on which two ports stand for 80 and 443. Other names do not exist. */
export async function loopbackWeb(root: Authority, sites: Record<string, Site>) {
  const requests: string[] = [];
  const contexts = new Map<string, ReturnType<typeof createSecureContext>>();
  for (const [name, site] of Object.entries(sites)) {
    contexts.set(name, createSecureContext(site.identity ?? (await root.issue({ names: [name] }))));
  }
  const serve = (scheme: 'http' | 'https') => (request: IncomingMessage, response: ServerResponse) => {
    const { host = '' } = request.headers;
    requests.push(`${scheme}://${host}${request.url}`);
    (sites[host]?.[scheme] ?? answer(200))(request, response);
  };
  const plain = await httpServer(serve('http'));
  const secure = await httpServer(serve('https'), {
    tls: { SNICallback: (name, done) => done(null, contexts.get(name)) },
  });
  const nameserver = await dnsServer(
    Object.fromEntries(Object.keys(sites).map((name) => [name, '127.0.0.1'])),
  );
  return {
    requests,
    nameserver,
    /** For `checkRules`. */
    network: {
      dns: { servers: [nameserver.address] },
      proxy: false as const,
      connectTo: ({ port }: { port: number }) => ({ port: port === 80 ? plain.port : secure.port }),
    },
    /** The same, for the command. */
    flags: [
      ...['--dns-servers', nameserver.address, '-x', ''],
      ...['--connect-to', `:80::${plain.port}`, '--connect-to', `:443::${secure.port}`],
    ],
  };
}

/** One site for each kind of finding, and some healthy ones. */
export async function webOfEveryKind() {
  const [root, cacert] = [await Authority.root(), await Authority.root('Community Root')];
  const intermediate = await root.intermediate();
  const lone = await intermediate.issue({
    names: ['transvalid.test'],
    issuerUrls: ['http://ca.test/issuer'],
  });
  const web = await loopbackWeb(root, {
    'healthy.test': {},
    'twin.test': {
      http: answer(200, '<table><tr><td>Twin'),
      https: answer(200, '<table><tr><td>Other words'),
    },
    'reset.test': { https: (request) => request.socket.destroy() },
    'status.test': { https: answer(503) },
    'cycle.test': { https: redirect('http://cycle.test/') },
    'differs.test': { https: answer(200, '<form><input><input><button>Sign in</button></form>') },
    'transvalid.test': { identity: { ...lone, cert: lone.leaf } },
    'ca.test': { http: answer(200, intermediate.pem) },
    'expired.test': { identity: await root.issue({ names: ['expired.test'], from: -9, to: -2 }) },
    'mismatch.test': { identity: await root.issue({ names: ['healthy.test'] }) },
    'switch.test': { https: redirect('http://community.test/') },
    'community.test': { identity: await cacert.issue({ names: ['community.test'] }) },
    'back.test': {
      identity: await cacert.issue({ names: ['back.test'] }),
      https: redirect('https://twin-ca.test/'),
    },
    'twin-ca.test': { identity: await cacert.issue({ names: ['twin-ca.test'] }) },
    'coverage.test': {},
  });
  const plainly = 'healthy twin reset status cycle differs transvalid expired mismatch switch gone'.split(
    ' ',
  );
  const files: Record<string, string> = {
    ...Object.fromEntries(plainly.map((name) => [`rules/${name}.xml`, ruleset(`${name}.test`)])),
    'rules/community.xml': ruleset('community.test', undefined, 'platform="cacert mixedcontent"'),
    'rules/back.xml': ruleset('back.test', undefined, 'platform="cacert"'),
    'rules/broken.xml': '<ruleset name="broken.test">\n<target host="broken.test">\n</ruleset>',
    'rules/regexp.xml': ruleset('regexp.test', '<rule from="^http:(" to="https:"/>'),
    'rules/group.xml': ruleset('group.test', '<rule from="^http://(group)" to="https://$2"/>'),
    'rules/fqdn.xml': ruleset('fqdn.test', '<rule from="^http://fqdn\\.test/" to="https://fqdn/"/>'),
    'rules/unmatched.xml': ruleset(
      'unmatched.test',
      '<rule from="^http://(?:www\\.)?other/" to="https://a.test/"/>',
    ),
    'rules/coverage.xml': ruleset('coverage.test', '<rule from="^(http|ftp):" to="https:"/>'),
    'certs/default/root.pem': root.pem,
    'certs/cacert/root.pem': cacert.pem,
  };
  const expected = [
    // Its redirect leaves its ruleset, and with that its CA.
    'back.test certificate untrusted-root',
    'broken.test bad-ruleset',
    'coverage.test missing-coverage',
    'cycle.test redirect-cycle',
    'differs.test page-differs',
    'expired.test certificate expired',
    'fqdn.test incomplete-fqdn',
    'gone.test no-such-domain',
    'group.test bad-capture-group',
    'mismatch.test certificate hostname-mismatch',
    'regexp.test bad-regexp',
    'reset.test fetch-failed ECONNRESET',
    'status.test status-changed',
    'transvalid.test transvalid',
    'unmatched.test target-not-rewritten',
  ];
  return { ...web, files, expected };
}
