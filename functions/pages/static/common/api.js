// Calls to the public API, with the credential that this tab holds.

const MANGLED = /%2F|%3F|%23|%25|%5C|^\.+$/;
const NAMED_BY = {
  accounts: "account",
  holds: "request_id",
  charges: "request_id",
  apps: "app",
  members: "member",
  codes: "code",
};

/** API Gateway decodes a path before routing it, so some ids have to go in the query. */
function throughTheGateway(address) {
  const [path, ...query] = address.split("?");
  const segments = path.split("/");
  segments.forEach((segment, index) => {
    const name = MANGLED.test(segment) && NAMED_BY[segments[index - 1]];
    if (!name) return;
    query.push(`${name}=${segment}`);
    segments[index] = name === "account" ? "me" : "-";
  });
  return segments.join("/") + (query.length ? `?${query.join("&")}` : "");
}

export function connect(storageKey, onUnauthorized) {
  let credential = null;
  try {
    credential = sessionStorage.getItem(storageKey);
  } catch {
    // Storage is blocked: the credential lasts as long as the page does.
  }

  async function send(method, path, body) {
    const headers = credential ? { Authorization: `Bearer ${credential}` } : {};
    const request = {
      method,
      headers,
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(35000),
    };
    const reply = await fetch(throughTheGateway(path), request).catch(() => null);
    if (!reply) throw new Error("There was no answer. Check your connection and try again.");
    if (reply.ok) return reply;
    const refusal = await reply.json().catch(() => ({}));
    if (reply.status === 401) onUnauthorized();
    const message = refusal.error?.message ?? `The service answered ${reply.status}.`;
    throw Object.assign(new Error(message), {
      status: reply.status,
      code: refusal.error?.code,
      problems: refusal.problems,
      details: refusal,
    });
  }

  const call = (method) => async (path, body) => (await send(method, path, body)).json();
  return {
    send,
    get: call("GET"),
    post: call("POST"),
    put: call("PUT"),
    patch: call("PATCH"),
    remove: call("DELETE"),
    isSignedIn: () => Boolean(credential),
    signIn(value) {
      credential = value;
      try {
        if (value) sessionStorage.setItem(storageKey, value);
        else sessionStorage.removeItem(storageKey);
      } catch {
        // As above.
      }
    },
  };
}
