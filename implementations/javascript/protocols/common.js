// What the protocols share: refusals, cost limits, encodings and the hash layer.

import { createHash, createHmac, pbkdf2Sync, timingSafeEqual } from "node:crypto";

const ALGORITHMS = ["sha1", "sha224", "sha256", "sha384", "sha512", "ripemd160"];
const MAX_PASSWORD_BYTES = 4096;
export const MAX_ITERATIONS = 10_000_000;

/** @typedef {string | Uint8Array} Data Text stands for its UTF-8 bytes. */
/** @typedef {"base64" | "hex"} Encoding */

/** The protocol's rules forbid the input. Log the reason; do not send it to the peer. */
export class Refused extends Error {}

/**
 * @param {unknown} condition
 * @param {string} reason
 * @returns {asserts condition}
 */
export function ensure(condition, reason) {
  if (!condition) throw new Refused(reason);
}

/**
 * Checks a number that the other side chose, before any hashing.
 * @type {(name: string, value: unknown, floor: number, ceiling: number) => number}
 */
export function bounded(name, value, floor, ceiling) {
  ensure(
    typeof value === "number" && Number.isInteger(value) && value >= floor && value <= ceiling,
    `${name} is not a whole number from ${floor} to ${ceiling}`,
  );
  return value;
}

/** @type {(value: unknown, floors: boolean) => number} */
export function iterationCount(value, floors) {
  return bounded("an iteration count", value, floors ? 50 : 1, MAX_ITERATIONS);
}

/**
 * A password is neither trimmed nor normalised.
 * @type {(password: string) => Buffer}
 */
export function passwordBytes(password) {
  const bytes = Buffer.from(password);
  ensure(bytes.length <= MAX_PASSWORD_BYTES, "the password is too long");
  return bytes;
}

/**
 * Compares in constant time.
 * @type {(a: string, b: string) => boolean}
 */
export function same(a, b) {
  const [left, right] = [Buffer.from(a), Buffer.from(b)];
  return left.length === right.length && timingSafeEqual(left, right);
}

/** @type {(text: string, length: number) => boolean} */
export function isHex(text, length) {
  return text.length === length && /^[0-9a-f]+$/.test(text);
}

/**
 * Reads the canonical form only; `Buffer.from` alone skips what it does not understand.
 * @type {(text: string, encoding: Encoding) => Buffer}
 */
export function decode(text, encoding) {
  ensure(encoding === "base64" || encoding === "hex", "unknown encoding");
  const bytes = Buffer.from(text, encoding);
  ensure(bytes.toString(encoding) === text, `the text is not canonical ${encoding}`);
  return bytes;
}

/** @type {(name: string) => string} */
function algorithm(name) {
  ensure(ALGORITHMS.includes(name), "unknown algorithm");
  return name;
}

/** @type {(alg: string, ...parts: Data[]) => string} */
export function hexDigest(alg, ...parts) {
  return parts.reduce((hash, part) => hash.update(part), createHash(algorithm(alg))).digest("hex");
}

/** @type {(alg: string) => number} */
export function digestSize(alg) {
  return hexDigest(alg).length / 2;
}

/** @type {(alg: string, key: Data, message: Data) => Buffer} */
export function mac(alg, key, message) {
  return createHmac(algorithm(alg), key).update(message).digest();
}

/** @type {(alg: string, key: Data, input: Data, count: number) => Buffer} */
export function hmacChain(alg, key, input, count) {
  ensure(count >= 1, "a chain needs at least one step");
  let value = mac(alg, key, input);
  for (let step = 1; step < count; step++) value = mac(alg, key, value);
  return value;
}

/** @type {(alg: string, password: Data, salt: Data, count: number, length: number) => Buffer} */
export function pbkdf2(alg, password, salt, count, length) {
  ensure(count >= 1 && length >= 1, "PBKDF2 needs an iteration and a byte of output");
  return pbkdf2Sync(password, salt, count, length, algorithm(alg));
}

/** @type {(check: () => unknown) => boolean} */
export function passes(check) {
  try {
    check();
    return true;
  } catch (error) {
    if (error instanceof Refused) return false;
    throw error;
  }
}
