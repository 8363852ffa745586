// secure-js-login: a PBKDF2 key whose two halves the server stores XORed together.

import { bounded, ensure, isHex, iterationCount, passwordBytes, pbkdf2, same } from "./common.js";

const MAX_LENGTH = 128;
const RECORD = /^pbkdf2_(\w+)\$([1-9]\d*)\$([^$]+)\$([0-9a-f]+)\$((?:[0-9a-f]{2})+)$/;

/** @typedef {{iterations1: number, length: number}} Costs */
/** @typedef {Costs & {salt_length: number}} Offer */
/** @typedef {{init_pbkdf2_salt: string, pbkdf2_hash: string}} Enrollment */
/** @typedef {{init_pbkdf2_salt: string, encrypted_part: string}} UserRecord */
/**
 * @typedef {Costs & {
 *   init_pbkdf2_salt: string, server_challenge: string, iterations2: number, cnonce_length: number
 * }} Challenge
 */

export class Client {
  constructor({ alg = "sha1", floors = true } = {}) {
    this.alg = alg;
    this.floors = floors;
  }

  /** @type {(offer: Offer, password: string, salt: string) => Enrollment} */
  register(offer, password, salt) {
    return { init_pbkdf2_salt: salt, pbkdf2_hash: this.#key(password, salt, offer) };
  }

  /** @type {(challenge: Challenge, password: string, cnonce: string) => string} */
  login(challenge, password, cnonce) {
    const { server_challenge, iterations2, length } = challenge;
    iterationCount(iterations2, this.floors);
    ensure(server_challenge, "the challenge is empty");
    ensure(isHex(cnonce, challenge.cnonce_length), "malformed cnonce");
    const key = this.#key(password, challenge.init_pbkdf2_salt, challenge);
    const [first, second] = [key.slice(0, length), key.slice(length)];
    const answer = derive(this.alg, first, cnonce + server_challenge, iterations2, length);
    return [answer, second, cnonce].join("$");
  }

  /** @type {(password: string, salt: string, costs: Costs) => string} */
  #key(password, salt, { iterations1, length }) {
    iterationCount(iterations1, this.floors);
    bounded("length", length, this.floors ? 32 : 1, MAX_LENGTH);
    ensure(salt, "the salt is empty");
    return derive(this.alg, passwordBytes(password), salt, iterations1, length);
  }
}

export class Server {
  constructor({ alg = "sha1", iterations2 = 24_000, cnonce_length = 24 } = {}) {
    this.alg = alg;
    this.iterations2 = iterations2;
    this.cnonceLength = cnonce_length;
  }

  /** @type {(offer: Offer, enrollment: Enrollment, checksumSalt: string) => UserRecord} */
  register({ iterations1, length, salt_length }, enrollment, checksumSalt) {
    const { init_pbkdf2_salt: salt, pbkdf2_hash: key } = enrollment;
    ensure(salt.length === salt_length && /^[A-Za-z0-9]+$/.test(salt), "malformed salt");
    ensure(isHex(key, 2 * length), "malformed pbkdf2_hash");
    const first = Buffer.from(key.slice(0, length));
    const checksum = derive(this.alg, first, checksumSalt, iterations1, length);
    const masked = xor(first, key.slice(length)).toString("hex");
    const parts = [`pbkdf2_${this.alg}`, iterations1, checksumSalt, checksum, masked];
    return { init_pbkdf2_salt: salt, encrypted_part: parts.join("$") };
  }

  /** @type {(record: UserRecord, serverChallenge: string) => Challenge} */
  challenge(record, serverChallenge) {
    const { iterations1, masked } = this.#parse(record.encrypted_part);
    return {
      init_pbkdf2_salt: record.init_pbkdf2_salt,
      server_challenge: serverChallenge,
      iterations1,
      iterations2: this.iterations2,
      length: masked.length,
      cnonce_length: this.cnonceLength,
    };
  }

  /**
   * Call it once at most for each challenge.
   * @type {(encryptedPart: string, serverChallenge: string, proof: string) => void}
   */
  verify(encryptedPart, serverChallenge, proof) {
    const { iterations1, checksumSalt, checksum, masked } = this.#parse(encryptedPart);
    const { length } = masked;
    const parts = proof.split("$");
    ensure(parts.length === 3, "the proof needs three parts");
    const [answer, second, cnonce] = parts;
    ensure(isHex(answer, 2 * length) && isHex(second, length), "malformed proof");
    ensure(isHex(cnonce, this.cnonceLength), "malformed cnonce");
    const first = xor(masked, second);
    // Without the checksum, a stolen record would log in. Both checks always run.
    const checks = [
      same(derive(this.alg, first, checksumSalt, iterations1, length), checksum),
      same(derive(this.alg, first, cnonce + serverChallenge, this.iterations2, length), answer),
    ];
    ensure(checks.every(Boolean), "wrong proof");
  }

  /** @param {string} encryptedPart */
  #parse(encryptedPart) {
    const match = RECORD.exec(encryptedPart);
    ensure(match, "malformed record");
    const [, alg, iterations, checksumSalt, checksum, masked] = match;
    ensure(alg === this.alg, "the record names another digest");
    ensure(
      checksum.length === masked.length && masked.length <= 2 * MAX_LENGTH,
      "wrong lengths in the record",
    );
    const iterations1 = iterationCount(Number(iterations), false);
    return { iterations1, checksumSalt, checksum, masked: Buffer.from(masked, "hex") };
  }
}

/** @type {(...args: Parameters<typeof pbkdf2>) => string} */
function derive(...args) {
  return pbkdf2(...args).toString("hex");
}

/** @type {(bytes: Buffer, ascii: string) => Buffer} */
function xor(bytes, ascii) {
  return Buffer.from(bytes.map((byte, i) => byte ^ ascii.charCodeAt(i)));
}
