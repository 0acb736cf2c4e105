export interface Client {
  /** It is a POST if it has a body. It rejects with the API's message. */
  readonly call: <T>(path: string, body?: object) => Promise<T>;
  readonly callCache: <T>(cache: string, action: string, body?: object) => Promise<T>;
  readonly hasToken: () => boolean;
  readonly setToken: (token: string) => void;
}

/** Keeps the token for this tab alone. It comes from the form, or from the URL's fragment, which no server gets. */
export function createClient(onRefused: (message: string) => void): Client {
  const item = 'cacheweave.token';
  let token = '';
  const setToken = (given: string) => {
    token = given;
    try {
      sessionStorage.setItem(item, given);
    } catch {
      // Where storage is blocked, the token lasts until the page is reloaded.
    }
  };
  try {
    token = sessionStorage.getItem(item) ?? '';
  } catch {
    // As above.
  }

  async function call<T>(path: string, body?: object): Promise<T> {
    const sent = token;
    const response = await fetch(`api/${path}`, {
      headers: { authorization: `Bearer ${sent}`, 'content-type': 'application/json' },
      ...(body ? { method: 'POST', body: JSON.stringify(body) } : { signal: AbortSignal.timeout(15_000) }),
    }).catch(() => {
      throw new Error('The application does not answer.');
    });
    const answer = (await response.json().catch(() => ({}))) as T & { message?: string };
    if (response.ok) return answer;
    const message = answer.message ?? `The answer was ${response.status}.`;
    if (response.status === 401 && sent === token) onRefused(message);
    throw new Error(message);
  }

  return {
    call,
    callCache: (cache, action, body) => call(`caches/${encodeURIComponent(cache)}/${action}`, body),
    hasToken: () => token !== '',
    setToken,
  };
}
