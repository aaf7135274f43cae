import type { Call } from './call.js';
import { type Request, stateOf } from './request.js';
import type { Response } from './response.js';

/** Brings a request up to date before it is sent again. It is given the response that was thrown away. */
type Renewal = (request: Request, discarded: Response | undefined) => unknown;

/** All the attempts at one URL: the first, and those after a challenge or a failure. A redirect starts another. */
export class Visit {
  /** By handler. A retry skips the request and response stages, and runs these in their place. */
  readonly renewals = new Map<object, Renewal>();
  readonly #call: Call;
  /** The request's list of redirects. Each redirect makes a new list, so its identity marks the visit. */
  readonly #history: object;

  private constructor(call: Call, history: object) {
    this.#call = call;
    this.#history = history;
  }

  static find(request: Request, call: Call): Visit | undefined {
    const { visit, history } = stateOf(request);
    return visit !== undefined && visit.#call === call && visit.#history === history ? visit : undefined;
  }

  static of(request: Request, call: Call): Visit {
    const state = stateOf(request);
    state.visit = Visit.find(request, call) ?? new Visit(call, state.history);
    return state.visit;
  }
}
