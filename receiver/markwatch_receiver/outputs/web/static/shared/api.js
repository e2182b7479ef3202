// Requests to the receiver. Every URL is relative, so the page works behind a path prefix.

const TIMEOUT_SECONDS = 20;

/** Whether the page is that of `markwatch wall`, over many receivers, and not one receiver's own. */
export const IS_WALL = document.body?.dataset.shows === "channels";
export const SERVER = IS_WALL ? "wall" : "receiver";

const latest = new Map();

/** A parameter that is null is left out. */
export function apiUrl(route, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value != null);
  const query = `${new URLSearchParams(given)}`;
  return `api/v1/${route}${query && "?"}${query}`;
}

/** The response, or an error whose message is fit to show. */
export async function request(url, timeoutSeconds = TIMEOUT_SECONDS, options = {}) {
  const timeout = AbortSignal.timeout(timeoutSeconds * 1000);
  const signal = AbortSignal.any([timeout, options.signal ?? timeout]);
  let response;
  try {
    // Against `location`, since fetch refuses a base that has the token in it, as a kiosk's may.
    response = await fetch(new URL(url, location.href), { ...options, signal });
  } catch {
    throw new Error(`the ${SERVER} does not answer`);
  }
  if (response.ok) return response;
  const refusal = await response.json().catch(() => null);
  throw new Error(refusal?.error ?? `the answer was HTTP ${response.status}`);
}

/** Gives up the last request of that `purpose`, or a slow database could take every connection. */
export async function getJson(route, parameters, { purpose = route, timeoutSeconds } = {}) {
  latest.get(purpose)?.abort();
  latest.set(purpose, new AbortController());
  const { signal } = latest.get(purpose);
  return (await request(apiUrl(route, parameters), timeoutSeconds, { signal })).json();
}

export async function postJson(route, body) {
  const headers = { "content-type": "application/json" };
  const options = { method: "POST", headers, body: JSON.stringify(body) };
  return (await request(apiUrl(route), undefined, options)).json();
}

/** Asks the database again when the question changes, or the last answer is old enough. */
export class Refresher {
  #asked = null;

  /** `show` gets the answer of `ask`, unless another question has been put meanwhile. */
  async refresh(question, now, pauseSeconds, ask, show) {
    const [key, last] = [JSON.stringify(question), this.#asked];
    if (last?.key === key && (last.pending || Math.abs(now - last.time) < pauseSeconds)) return;
    const asked = (this.#asked = { key, time: now, pending: true });
    const answers = await Promise.allSettled(ask());
    asked.pending = false;
    if (asked === this.#asked) show(...answers);
  }
}
