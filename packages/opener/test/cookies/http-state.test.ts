import { existsSync, readFileSync } from 'node:fs';
import { buildOpener, type Handler, HTTPCookieProcessor } from '@hawser/opener';
import { repositoryRoot } from '@hawser/test-utils';
import { HeaderFields } from '@hawser/wire';
import { expect, onTestFinished, test, vi } from 'vitest';

interface Case {
  test: string;
  received: string[];
  sent: { name: string; value: string }[];
  'sent-to'?: string;
}

const FILE = `${repositoryRoot}../shared/data/http-state/parser.json`;
const bytes = (text: string) => Buffer.from(text).toString('latin1');

test("the http-state working group's cases", async ({ skip }) => {
  if (!existsSync(FILE)) skip('../shared/data/http-state is absent');
  vi.useFakeTimers({ toFake: ['Date'], now: new Date('2017-08-09') });
  onTestFinished(() => void vi.useRealTimers());
  const cases: Case[] = JSON.parse(readFileSync(FILE, 'utf8'));
  const differences: Record<string, unknown> = {};
  for (const { test: name, received, sent, 'sent-to': location = `/cookie-parser-result?${name}` } of cases) {
    const web: Handler = {
      open(request) {
        if (request.unverifiable) return { body: Buffer.from(request.getHeader('cookie') ?? '', 'latin1') };
        const fields = received.flatMap((value) => ['Set-Cookie', bytes(value)]);
        return { status: 302, headers: new HeaderFields([...fields, 'Location', location]) };
      },
    };
    const opener = buildOpener({ handlers: [HTTPCookieProcessor, web] });
    const got = await (await opener.open(`http://home.example.org:8888/cookie-parser?${name}`)).text();
    const wanted = sent.map((cookie) => `${cookie.name}=${cookie.value}`).join('; ');
    if (got !== wanted) differences[name] = { received, got, wanted };
  }
  expect(cases.length).toBeGreaterThan(200);
  expect(differences).toEqual({});
});
