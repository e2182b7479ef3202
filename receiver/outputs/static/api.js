// Requests to the receiver. Every URL is relative, so the page works behind a path prefix.

const TIMEOUT_SECONDS = 20;

export function apiUrl(route, parameters = {}) {
  const query = `${new URLSearchParams(parameters)}`;
  return `api/v1/${route}${query && "?"}${query}`;
}

/** The response, or an error whose message is fit to show. */
export async function request(url, timeoutSeconds = TIMEOUT_SECONDS) {
  let response;
  try {
    response = await fetch(url, { signal: AbortSignal.timeout(timeoutSeconds * 1000) });
  } catch {
    throw new Error("the receiver does not answer");
  }
  if (response.ok) return response;
  const refusal = await response.json().catch(() => null);
  throw new Error(refusal?.error ?? `the answer was HTTP ${response.status}`);
}

export async function getJson(route, parameters, timeoutSeconds) {
  return (await request(apiUrl(route, parameters), timeoutSeconds)).json();
}
