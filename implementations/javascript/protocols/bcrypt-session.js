// bcrypt-session: a key derived from a bcrypt hash signs each request and reply.

import bcrypt from "bcryptjs";

import { bounded, ensure, hexDigest, mac, passwordBytes, same } from "./common.js";

export const SALT_LENGTH = 29;
const MAX_KEY_BYTES = 72;
const WINDOW = 64n;

/** @typedef {import("./common.js").Data} Data */
/** @typedef {{method: string, target: string, headers: [string, string][], body: Data}} Request */
/** @typedef {Record<string, string>} Proof The `X-` headers that sign a request. */

/**
 * Client: bcrypt of the first 72 bytes. bcryptjs cuts the password and rewrites the last salt
 * character by itself.
 * @type {(password: string, salt: string, floors?: boolean) => string}
 */
export function hashPassword(password, salt, floors = true) {
  ensure(/^\$2[aby]\$\d\d\$[./A-Za-z0-9]{22}$/.test(salt), "unsupported salt");
  bounded("the cost", Number(salt.slice(4, 6)), floors ? 5 : 4, 16);
  ensure(!passwordBytes(password).includes(0), "the password contains NUL");
  return bcrypt.hashSync(password, salt);
}

/**
 * Client: the record for a new password, all of which must count.
 * @type {typeof hashPassword}
 */
export function enroll(password, salt, floors = true) {
  ensure(Buffer.byteLength(password) <= MAX_KEY_BYTES, "the password is longer than 72 bytes");
  return hashPassword(password, salt, floors);
}

/** @type {(alg: string, user: string, hashedPassword: string, r1: string, r2: string) => Session} */
export function deriveSession(alg, user, hashedPassword, r1, r2) {
  ensure(
    [r1, r2].every((r) => /^\d{1,40}$/.test(r)),
    "malformed X-R1 or X-R2",
  );
  return new Session(alg, hexDigest(alg, r1, r2, user), hexDigest(alg, r1, r2, hashedPassword));
}

/** Either side's half of a session. Only the server's keeps counters. */
export class Session {
  /** @type {bigint[]} */
  #seen = [];

  /**
   * @param {string} alg
   * @param {string} id
   * @param {string} verifier
   */
  constructor(alg, id, verifier) {
    this.alg = alg;
    this.id = id;
    this.verifier = verifier;
  }

  /** @type {(request: Request, counter: number | bigint) => string} */
  requestAuth({ method, target, headers, body }, counter) {
    const lines = canonical(headers).map(([name, value]) => `${name}:${value}`);
    return this.#sign(["request", method, target, this.id, String(counter), ...lines], body);
  }

  /** @type {(requestAuth: string, status: number, body: Data) => string} */
  replyAuth(requestAuth, status, body) {
    return this.#sign(["response", requestAuth, String(status)], body);
  }

  /**
   * Client: nothing else shows that the server has the record.
   * @type {(requestAuth: string, status: number, body: Data, auth: string) => void}
   */
  checkReply(requestAuth, status, body, auth) {
    ensure(same(this.replyAuth(requestAuth, status, body), auth), "wrong reply");
  }

  /**
   * Client: the headers to add to `request`.
   * @type {(request: Request, counter: number) => Proof}
   */
  sign(request, counter) {
    const names = canonical(request.headers).map(([name]) => name);
    return {
      "X-Session": this.id,
      "X-Auth": this.requestAuth(request, counter),
      ...(counter > 0 && { "X-Counter": String(counter) }),
      ...(names.length > 0 && { "X-Signed-Headers": names.join(";") }),
    };
  }

  /**
   * Server: checks a request and spends its counter. Drop the session if its first fails.
   * @type {(request: Request, proof: Proof) => void}
   */
  verify(request, proof) {
    const digits = proof["X-Counter"] ?? "0";
    ensure(/^(0|[1-9]\d{0,19})$/.test(digits) && BigInt(digits) < 2n ** 64n, "malformed X-Counter");
    const counter = BigInt(digits);
    const names = (proof["X-Signed-Headers"] ?? "").toLowerCase().split(";").filter(Boolean);
    const present = request.headers.map(([name]) => name.toLowerCase());
    ensure(
      names.every((name) => present.includes(name)),
      "a signed header is absent",
    );
    ensure(
      names.includes("content-type") || !present.includes("content-type"),
      "Content-Type is not signed",
    );
    const headers = request.headers.filter(([name]) => names.includes(name.toLowerCase()));
    const expected = this.requestAuth({ ...request, headers }, counter);
    ensure(proof["X-Session"] === this.id, "wrong session");
    ensure(same(expected, proof["X-Auth"] ?? ""), "wrong X-Auth");

    const spent = this.#seen.some((seen) => seen === counter || seen - counter >= WINDOW);
    ensure(!spent, "the counter is spent");
    this.#seen = [...this.#seen.filter((seen) => counter - seen < WINDOW), counter];
  }

  /** @type {(lines: string[], body: Data) => string} */
  #sign(lines, body) {
    ensure(!/[\r\n]/.test(lines.join("")), "a signed value has a line break");
    const text = [...lines, hexDigest(this.alg, body)].join("\n");
    return mac(this.alg, this.verifier, text).toString("hex");
  }
}

/**
 * Sorted by lower-case name, with repeated values joined.
 * @type {(headers: Request["headers"]) => Request["headers"]}
 */
function canonical(headers) {
  /** @type {Map<string, string>} */
  const joined = new Map();
  for (const [name, value] of headers) {
    ensure(/^[\w!#$%&'*+.^`|~-]+$/.test(name), "malformed header name");
    const key = name.toLowerCase();
    joined.set(key, joined.has(key) ? `${joined.get(key)}, ${value}` : value);
  }
  return [...joined].sort(([a], [b]) => (a < b ? -1 : 1));
}
