// The token is kept for this tab only, and never in a cookie, which a browser would send for other sites too.
const key = "twinstar-token";
const listeners = new Set<(reason: string) => void>();

export function storedToken(): string | null {
  return sessionStorage.getItem(key);
}

export function storeToken(token: string) {
  sessionStorage.setItem(key, token);
}

// A link signs in with #token=TOKEN. Browsers do not send that part of an address, and it is taken out at once.
export function takeTokenFromAddress(): boolean {
  const token = /^#token=(\w+)$/.exec(location.hash)?.[1];
  if (token === undefined) return false;
  storeToken(token);
  history.replaceState(null, "", "#/");
  return true;
}

export function signOut(reason = "") {
  sessionStorage.removeItem(key);
  for (const listener of listeners) listener(reason);
}

export function onSignOut(listener: (reason: string) => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}
