// The requests of a session that signs them.

import * as bcrypt from "./bcrypt-session.js";
import { CountersignError } from "./errors.js";
import { type Server, overNetwork, refusal } from "./http.js";

const PROOF_HEADERS = ["X-Session", "X-Auth", "X-Counter", "X-Signed-Headers"];

/** A request whose bytes are fixed, so that what is signed is what is sent. */
export interface Outgoing {
  url: URL;
  method: string;
  headers: Headers;
  body: Uint8Array<ArrayBuffer>;
  init: RequestInit;
}

/** A reply that is yet to be checked, with its request's signature. */
interface Unchecked {
  response: Response;
  requestAuth: string;
}

export async function freeze(request: Request, init: RequestInit): Promise<Outgoing> {
  const url = new URL(request.url);
  // Drops a lone "?", which some runtimes send and others do not.
  if (!url.search) url.search = "";
  const headers = new Headers(request.headers);
  for (const name of PROOF_HEADERS) headers.delete(name);
  return { url, method: request.method, headers, body: new Uint8Array(await request.arrayBuffer()), init };
}

export async function sendSigned(
  server: Server,
  key: bcrypt.Key,
  counter: number,
  { url, method, headers, body, init }: Outgoing,
): Promise<Unchecked> {
  const proof = await bcrypt.signRequest(key, {
    counter,
    method,
    target: url.pathname + url.search,
    // `fetch` sends each character of a header as one byte.
    headers: [...headers].map(([name, value]) => [name, Uint8Array.from(value, (char) => char.charCodeAt(0))]),
    body,
  });
  const response = await server.send(url, {
    ...init,
    method,
    headers: [...headers, ...Object.entries(proof)],
    body: body.length > 0 ? body : null,
    // A signature fits one target, and a reply one request.
    redirect: "manual",
    cache: "no-store",
  });
  return { response, requestAuth: proof["X-Auth"] };
}

/** Gives the reply only if the server signed it. */
export async function checked(
  key: bcrypt.Key,
  { response, requestAuth }: Unchecked,
  signal: AbortSignal | undefined,
): Promise<Response> {
  const { status } = response;
  const auth = response.headers.get("X-Auth");
  if (auth === null) {
    // The server cannot sign its refusal of a request that it could not verify.
    if (status >= 400) throw await refusal(response, signal);
    await response.body?.cancel().catch(() => undefined);
    const what = response.type === "opaqueredirect" ? "a redirect, which a browser cannot check" : "not signed";
    throw new CountersignError("bad_signature", `the reply is ${what}`);
  }
  const body = new Uint8Array(await overNetwork(signal, () => response.clone().arrayBuffer()));
  await bcrypt.checkReply(key, { requestAuth, status, body, auth });
  return response;
}
