// The key, and what its role allows.

// Two services can share a host under different path prefixes.
const SLOT = `equicharge key ${location.pathname}`;

export const session = { key: stored(), role: null, tenant: null };

export const mayPlan = () => session.role === "admin" || session.role === "planner";

function stored() {
  try {
    return sessionStorage.getItem(SLOT) ?? localStorage.getItem(SLOT);
  } catch {
    return null;
  }
}

/** Keep a key for this tab or, with `lasting`, on this device. Null forgets it. */
export function keepKey(key, lasting = false) {
  session.key = key;
  try {
    sessionStorage.removeItem(SLOT);
    localStorage.removeItem(SLOT);
    if (key) (lasting ? localStorage : sessionStorage).setItem(SLOT, key);
  } catch {
    // Where the browser forbids storage, the key lasts until the page is left.
  }
}

/** Move a key from `#key=…` into the session, and out of the address bar. */
export function takeKeyFromAddress() {
  if (!location.hash.startsWith("#key=")) return false;
  keepKey(new URLSearchParams(location.hash.slice(1)).get("key"));
  history.replaceState(null, "", "#/");
  return true;
}
