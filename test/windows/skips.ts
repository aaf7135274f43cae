/** Tests that cannot run, and why. Under each file is a part of each test's full name, or `''` for all of them. */
export interface Skip {
  reason: string;
  tests: Record<string, string[]>;
}

/** What Windows itself lacks. Tests that say `skipIf(process.platform === 'win32')` are not repeated here. */
export const ON_WINDOWS: Skip[] = [
  {
    reason: 'Windows has no Unix file modes',
    tests: {
      'packages/cli/test/rules.test.ts': ['auto_disable switches off what breaks a page'],
      'packages/opener/test/cookies/files.test.ts': ['saving replaces the file behind a link, privately'],
      'packages/opener/test/retrieve/retrieve.test.ts': [
        'with no file name it makes a private file',
        'a file keeps its mode',
        'so is a folder that cannot be written to',
      ],
    },
  },
  {
    reason: 'it needs a POSIX shell or its tools',
    tests: {
      'packages/cli/test/cert/lists.test.ts': ['running out of file descriptors slows the run'],
      'packages/cli/test/output.test.ts': ['-c saves what -b then sends', 'a slow reader gets every byte'],
      'packages/opener/test/retrieve/retrieve.test.ts': ['a pipe is written to'],
    },
  },
  {
    reason: 'it expects a Unix path',
    tests: {
      'packages/dns/test/lookup.test.ts': ['/dev/null'],
      'packages/opener/test/schemes/file.test.ts': ['explains what it cannot read'],
      'packages/cli/test/curl.test.ts': ['does as curl does: output'],
      'packages/cli/test/rules.test.ts': [
        'the web of every kind gives',
        'the log goes to its file at its level',
      ],
    },
  },
  {
    reason: 'FTP text keeps its CRLF on Windows, as in curl',
    tests: {
      'packages/cli/test/network.test.ts': ['ftp, gopher and file URLs'],
    },
  },
  {
    reason: 'it listens on a Unix socket, and Node has only named pipes there',
    tests: {
      'packages/transport/test/connector.test.ts': ["undici's socketPath is honoured"],
      'packages/transport/test/request-options.test.ts': ['lookup and socketPath are honoured'],
      'packages/transport/test/socket.test.ts': ['it takes the calling forms of connect'],
      'packages/transport/test/transport.test.ts': [
        'socketPath takes every host',
        'behind socketPath, aia needs',
      ],
    },
  },
];

/** What Wine lacks. These do run on Windows. */
export const UNDER_WINE: Skip[] = [
  {
    reason: "Wine's cmd exits with 9009 for an unknown command, and cross-spawn expects the 1 of Windows",
    tests: { 'test/windows/processes.test.ts': ['gives 127 for a command that is not there'] },
  },
  {
    reason: 'Wine 8 cannot make a symbolic link',
    tests: {
      'packages/rulecheck/test/rulesets.test.ts': ['a folder gives its .xml files'],
      'packages/opener/test/cookies/files.test.ts': ['saving follows a link'],
      'packages/opener/test/retrieve/retrieve.test.ts': ['a link stays a link'],
    },
  },
  {
    reason:
      'it needs an alert to be read by the time that its sender has closed, and under Wine that is a race',
    tests: {
      'packages/tls/test/client-certificate.test.ts': ['is missed in the handshake of TLS 1.2'],
    },
  },
];
