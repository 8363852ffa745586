import { compute, derive, toBytes } from "./engine.js";
import type { Cancellable, DigestOptions, Limits } from "./options.js";

const PROTOCOL = "bcrypt-session";

export interface Hello {
  id: string;
  "X-R1": string;
}

export interface Challenge {
  "X-R2": string;
  "X-Salt": string;
  "X-Session": string;
}

/** Whoever has this can act as the user. */
export interface Key {
  session: string;
  verifier: string;
}

export interface Request {
  /** 0 for the login, then a new one for each request. */
  counter: number;
  method: string;
  /** The path and query, as they are sent. */
  target: string;
  /** All are signed. `Content-Type` must be here if it is sent. Text is signed as UTF-8. */
  headers?: Iterable<readonly [name: string, value: string | Uint8Array]>;
  body?: string | Uint8Array;
}

/** The headers to add to a request. */
export type Proof = { "X-Session": string; "X-Auth": string } & {
  [name in "X-Counter" | "X-Signed-Headers"]?: string;
};

export interface Reply {
  /** The request's `X-Auth`. */
  requestAuth: string;
  status: number;
  body?: string | Uint8Array;
  /** The reply's `X-Auth`. */
  auth: string;
}

export interface Options extends Cancellable, DigestOptions {
  limits?: Limits | undefined;
}

/** Answers a registration offer. Refuses a password over 72 bytes. */
export function register(offer: { salt: string }, password: string, options?: Options): Promise<{ hash: string }> {
  return derive(PROTOCOL, "register", offer, password, options);
}

/** The bcrypt string of the password's first 72 bytes, as a login computes it. */
export function hashPassword(salt: string, password: string, options?: Options): Promise<string> {
  return derive(PROTOCOL, "hash", { salt }, password, options);
}

/** Begins a login as `id`. */
export function hello(id: string): Promise<Hello> {
  return compute(PROTOCOL, "hello", { id });
}

/** Derives the session's key. The login is the first request that is signed with it. */
export async function login(sent: Hello, challenge: Challenge, password: string, options?: Options): Promise<Key> {
  const { session, verifier } = await derive<Key>(PROTOCOL, "login", { ...challenge, ...sent }, password, options);
  return { session, verifier };
}

/** Signs a request. */
export async function signRequest(key: Key, request: Request, options?: DigestOptions): Promise<Proof> {
  const { counter, method, target, body } = request;
  const headers = [...(request.headers ?? [])].map(([name, value]) => [name, [...toBytes(value)]]);
  return compute(PROTOCOL, "sign", { ...key, counter, method, target, headers }, options, body);
}

/** Rejects with `bad_signature` unless the server signed this reply. */
export async function checkReply(key: Key, reply: Reply, options?: DigestOptions): Promise<void> {
  const { requestAuth, status, auth, body } = reply;
  await compute(PROTOCOL, "check-reply", { ...key, counter: 0, request_auth: requestAuth, status, auth }, options, body);
}
