// Paul Johnston's alternative CHAP. It is not the CHAP of PPP.

import { digestSize, ensure, hexDigest, isHex, passwordBytes, same } from "./common.js";

/** @typedef {{nonce: string, nextnonce: string}} Challenge */
/** @typedef {{response: string, cnonce: string}} Proof */
/** @typedef {Challenge & {passkey: string}} UserRecord */

/**
 * Client: answers a registration or a login, after which `newPassword` applies.
 * @type {(challenge: Challenge, password: string, newPassword?: string, alg?: string) => Proof}
 */
export function prove(challenge, password, newPassword = password, alg = "sha1") {
  checkNonces(challenge);
  ensure(password && newPassword, "the password is empty");
  return {
    response: hexDigest(alg, challenge.nonce, passwordBytes(password)),
    cnonce: passkey(alg, challenge.nextnonce, newPassword),
  };
}

/**
 * Server: the record that follows a well-formed proof.
 * @type {(offer: Challenge, proof: Proof, freshNonce: string, alg?: string) => UserRecord}
 */
export function register(offer, { response, cnonce }, freshNonce, alg = "sha1") {
  const size = 2 * digestSize(alg);
  checkNonces(offer);
  ensure(isHex(response, size) && isHex(cnonce, size), "response or cnonce is no digest");
  ensure(!same(response, hexDigest(alg, offer.nonce)), "response has no password");
  ensure(!same(cnonce, passkey(alg, offer.nextnonce, "")), "cnonce has no password");
  ensure(!same(cnonce, hexDigest(alg, response)), "cnonce would keep the response valid");
  return { nonce: offer.nextnonce, nextnonce: freshNonce, passkey: cnonce };
}

/**
 * Server: the next record. The login has passed only once that is stored.
 * @type {(record: UserRecord, proof: Proof, freshNonce: string, alg?: string) => UserRecord}
 */
export function verify(record, proof, freshNonce, alg = "sha1") {
  const next = register(record, proof, freshNonce, alg);
  ensure(same(hexDigest(alg, proof.response), record.passkey), "wrong response");
  return next;
}

/** @type {(alg: string, nonce: string, password: string) => string} */
function passkey(alg, nonce, password) {
  return hexDigest(alg, hexDigest(alg, nonce, passwordBytes(password)));
}

/** @param {Challenge} challenge */
function checkNonces({ nonce, nextnonce }) {
  ensure(nonce && nextnonce, "a nonce is empty");
  ensure(nonce !== nextnonce, "the nonces are equal");
}
