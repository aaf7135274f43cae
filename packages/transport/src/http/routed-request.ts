import type { HttpRequest } from '@hawser/http';
import type { LoginChoice } from './peer-login.js';

/** A request whose URL has been parsed, so that a route can be chosen for it. */
export interface RoutedRequest extends HttpRequest {
  url: URL;
  method: string;
  headers: readonly string[];
  /** Signs its connection in to the server. */
  login?: LoginChoice;
}

/** A list of name, value, name, value… without the fields whose names match. */
export function withoutFields(headers: readonly string[], names: RegExp): string[] {
  return headers.filter((_, at) => !names.test(headers[at - (at % 2)] as string));
}
