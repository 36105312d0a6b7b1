// The admin API. The token lasts as long as the tab, and is sent nowhere else.

const tokenKey = "scpnode.token";
const patienceMs = 40_000;

export const session = {
  caller: null,
  onRefused: () => {},
  get token() { return sessionStorage.getItem(tokenKey); },
  set token(token) { token ? sessionStorage.setItem(tokenKey, token) : sessionStorage.removeItem(tokenKey); },
  get mayChange() { return this.caller.role !== "read"; },
};

// Problem is a refusal, or with status 0 the lack of any answer.
export class Problem extends Error {
  constructor(status, detail) {
    super(detail.charAt(0).toUpperCase() + detail.slice(1));
    this.status = status;
  }
}

// query writes the parameters that have a value.
export function query(parameters) {
  const text = String(new URLSearchParams(Object.entries(parameters).filter(([, value]) => value)));
  return text && "?" + text;
}

export async function request(path, { method, body, headers, signal, read = "json" } = {}) {
  let response, content;
  try {
    response = await fetch("v1/" + path, {
      method, body: body && JSON.stringify(body), cache: "no-store",
      headers: { Authorization: "Bearer " + session.token, ...headers },
      signal: AbortSignal.any([AbortSignal.timeout(patienceMs), signal].filter(Boolean)),
    });
    content = await (response.ok ? response[read]() : response.json().catch(() => ({})));
  } catch {
    throw new Problem(0, "this node does not answer. Any other node's console shows the same cluster.");
  }
  if (response.ok) return content;
  const problem = new Problem(response.status, content.detail ?? `the answer was ${response.status} ${response.statusText}`);
  if (response.status === 401 && session.caller) session.onRefused(problem);
  throw problem;
}

// settle gives {value} or {problem}. Any other error is a bug, and is thrown.
export async function settle(promise) {
  try {
    return { value: await promise };
  } catch (problem) {
    if (problem instanceof Problem) return { problem };
    throw problem;
  }
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

// poll asks again and again, one request at a time, and not while the tab is hidden.
export async function poll(path, everyMs, signal, hear) {
  for (let first = true; !signal.aborted; first = false) {
    if (first || !document.hidden) {
      const result = await settle(request(path, { signal }));
      if (!signal.aborted) hear(result);
    }
    await pause(everyMs);
  }
}
