// WAMP-CRA: an HMAC over the router's challenge.

import { bounded, ensure, iterationCount, mac, passwordBytes, pbkdf2, same } from "./common.js";

const TIMEOUT_MS = 60_000;

/** @typedef {{salt?: string | null, iterations?: number | null, keylen?: number | null}} Salting */
/** @typedef {Salting & {challenge: string}} Challenge */
/** @typedef {{authid: string, authrole: string, authprovider: string}} Identity */

/**
 * A salted user's key is this base64 text, not the bytes behind it.
 * @type {(secret: string, salting: Salting, floors?: boolean) => string}
 */
export function deriveKey(secret, { salt, iterations, keylen }, floors = true) {
  const count = iterationCount(iterations ?? 1000, floors);
  const length = bounded("keylen", keylen ?? 32, floors ? 16 : 1, 128);
  ensure(salt, "the salt is empty");
  return pbkdf2("sha256", passwordBytes(secret), salt, count, length).toString("base64");
}

/**
 * Signs the text exactly as it was received.
 * @type {(key: string, challenge: string) => string}
 */
export function sign(key, challenge) {
  return mac("sha256", passwordBytes(key), challenge).toString("base64");
}

/**
 * Client: the signature for the details of a CHALLENGE, salted or not.
 * @type {(challenge: Challenge, secret: string, floors?: boolean) => string}
 */
export function login(challenge, secret, floors = true) {
  return sign(challenge.salt ? deriveKey(secret, challenge, floors) : secret, challenge.challenge);
}

/**
 * Server: the text to be signed. `now` is as from `Date.now()`.
 * @type {(identity: Identity, nonce: string, session: number, now: number) => string}
 */
export function makeChallenge({ authid, authrole, authprovider }, nonce, session, now) {
  const timestamp = new Date(now).toISOString();
  return JSON.stringify({
    authid,
    authrole,
    authmethod: "wampcra",
    authprovider,
    nonce,
    timestamp,
    session,
  });
}

/** @type {(key: string, challenge: string, signature: string) => void} */
export function checkSignature(key, challenge, signature) {
  ensure(same(sign(key, challenge), signature), "wrong signature");
}

/**
 * Server: call it once at most for each text from `makeChallenge`.
 * @type {(key: string, challenge: string, signature: string, now: number) => void}
 */
export function verify(key, challenge, signature, now) {
  const issued = Date.parse(JSON.parse(challenge).timestamp);
  ensure(Math.abs(now - issued) <= TIMEOUT_MS, "the answer is late");
  checkSignature(key, challenge, signature);
}
