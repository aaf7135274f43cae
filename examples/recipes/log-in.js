// PASSWORD=… node log-in.js LOGIN_URL USER COOKIE_FILE
import { existsSync } from 'node:fs';
import { buildOpener, HTTPCookieProcessor, MozillaCookieJar } from 'hawser';

const [url, user, file] = process.argv.slice(2);
const jar = new MozillaCookieJar(file);
if (existsSync(file)) await jar.load();

const opener = buildOpener({ handlers: [new HTTPCookieProcessor(jar)] });
const response = await opener.open(url, { form: { user, password: process.env.PASSWORD } });
console.log(await response.text());
await jar.save();
