// phpwd: a Lamport chain of HMACs. Messages and options keep the original's field names.

import {
  MAX_ITERATIONS,
  Refused,
  bounded,
  decode,
  digestSize,
  ensure,
  hmacChain,
  passwordBytes,
  same,
} from "./common.js";

const MAX_INDEX = 2 ** 32 - 1;

/** @typedef {{alg: string, encode: import("./common.js").Encoding}} Format */
/** @typedef {Format & {index: number, salt: string, hash: string}} Token */
/** @typedef {{minIndex: number, maxIndex: number, minDecrement: number}} Range */
/** @typedef {Range & {updateIndex: number, salt: string}} Offer */
/** @typedef {Range & {index: number, salt: string, saltUpdate?: string, indexUpdate?: number}} Challenge */
/** @typedef {{token: string, tokenUpdate?: string}} Proof */
/** @typedef {Format & Range & {updateIndex: number, maxDecrement: number, saltSize: number}} Options */

/**
 * No floor or ceiling applies: answer a server through `Client`.
 * @type {(format: Format, password: string, salt: string, index: number) => Token}
 */
export function generate({ alg, encode }, password, salt, index) {
  ensure(salt, "the salt is empty");
  const hash = hmacChain(alg, decode(salt, encode), passwordBytes(password), index);
  return { alg, encode, index, salt, hash: hash.toString(encode) };
}

/** @type {(token: Token) => string} */
export function stringToken({ alg, encode, index, salt, hash }) {
  return `${Buffer.from(JSON.stringify({ index, alg })).toString(encode)}.${salt}.${hash}`;
}

/** @type {(token: Token) => string} */
export function jsonToken({ alg, index, salt, hash }) {
  return JSON.stringify({ hash, salt, index, alg });
}

export class Client {
  /** @param {Format} format */
  constructor(format, { jsonTokens = false, floors = true } = {}) {
    this.format = format;
    this.write = jsonTokens ? jsonToken : stringToken;
    this.floor = floors ? 20_001 : 1;
  }

  /** @type {(offer: Offer, password: string) => string} */
  register(offer, password) {
    return this.#token(password, offer.salt, this.#index(offer.maxIndex));
  }

  /**
   * Starts a new chain too if the server offers a salt for it.
   * @type {(challenge: Challenge, password: string) => Proof}
   */
  login(challenge, password) {
    if (challenge.saltUpdate !== undefined) {
      return this.changePassword(challenge, password, password, challenge.saltUpdate);
    }
    return { token: this.#token(password, challenge.salt, this.#nextIndex(challenge)) };
  }

  /**
   * Logs in and starts a new chain, under `freshSalt` unless the server offers a salt.
   * @type {(challenge: Challenge, password: string, newPassword: string, freshSalt: string) => Proof}
   */
  changePassword(challenge, password, newPassword, freshSalt) {
    const index = this.#nextIndex(challenge);
    const newIndex = this.#index(challenge.indexUpdate ?? challenge.maxIndex);
    const newSalt = challenge.saltUpdate ?? freshSalt;
    ensure(newSalt !== challenge.salt, "the new salt is the current one");
    return {
      token: this.#token(password, challenge.salt, index),
      tokenUpdate: this.#token(newPassword, newSalt, newIndex),
    };
  }

  /** @type {(challenge: Challenge) => number} */
  #nextIndex({ index, minDecrement, saltUpdate, indexUpdate }) {
    ensure((saltUpdate === undefined) === (indexUpdate === undefined), "half a renewal");
    bounded("index", index, 1, MAX_INDEX);
    return this.#index(index - bounded("minDecrement", minDecrement, 1, index));
  }

  /** @type {(index: number) => number} */
  #index(index) {
    return bounded("the index", index, this.floor, MAX_ITERATIONS);
  }

  /** @type {(password: string, salt: string, index: number) => string} */
  #token(password, salt, index) {
    return this.write(generate(this.format, password, salt, index));
  }
}

export class Server {
  /** @param {Partial<Options>} options */
  constructor(options = {}) {
    /** @type {(name: keyof Options, fallback: number, floor: number, ceiling?: number) => number} */
    const option = (name, fallback, floor, ceiling = MAX_INDEX) =>
      bounded(name, options[name] ?? fallback, floor, ceiling);
    this.alg = options.alg ?? "sha256";
    this.encode = options.encode ?? "base64";
    this.saltSize = option("saltSize", 32, 1, 1024);
    this.minDecrement = option("minDecrement", 1, 1);
    this.maxDecrement = option(
      "maxDecrement",
      Math.max(1000, this.minDecrement),
      this.minDecrement,
    );
    this.minIndex = option("minIndex", 20_000, 0);
    // Any lower, and a chain could run out before a new salt is offered.
    this.updateIndex = option("updateIndex", 50_000, this.minIndex + 2 * this.minDecrement);
    this.maxIndex = option("maxIndex", 200_000, this.updateIndex);
  }

  /**
   * Reads a token in either format, and checks it against the options.
   * @type {(text: string) => Token}
   */
  parse(text) {
    const { alg, encode } = this;
    const fields = text.startsWith("{") ? readJson(text) : readString(text, encode);
    const { salt, hash } = fields;
    ensure(typeof salt === "string" && typeof hash === "string", "salt and hash must be texts");
    ensure(fields.alg === alg, "the token has another alg");
    ensure(decode(salt, encode).length === this.saltSize, "wrong salt size");
    ensure(decode(hash, encode).length === digestSize(alg), "wrong hash size");
    const index = bounded("the index", fields.index, this.minIndex + 1, this.maxIndex);
    return { alg, encode, index, salt, hash };
  }

  /** @type {(freshSalt: string) => Offer} */
  initialData(freshSalt) {
    const { minIndex, maxIndex, updateIndex, minDecrement } = this;
    return { minIndex, maxIndex, updateIndex, minDecrement, salt: freshSalt };
  }

  /** @type {(offer: Offer, token: string) => Token} */
  register(offer, token) {
    const record = this.#parseInitial(token);
    ensure(record.salt === offer.salt, "the salt is not the offered one");
    return record;
  }

  /** @type {(record: Token, freshSalt: string) => Challenge} */
  authData({ index, salt }, freshSalt) {
    const { minIndex, maxIndex, minDecrement } = this;
    const renewal = index <= this.updateIndex && { saltUpdate: freshSalt, indexUpdate: maxIndex };
    return { index, salt, minIndex, maxIndex, minDecrement, ...renewal };
  }

  /** @type {(token: Token, target: Token) => void} */
  validate(token, target) {
    const { alg, encode, minDecrement, maxDecrement } = this;
    ensure(token.salt === target.salt, "the token has another salt");
    const steps = bounded("the decrement", target.index - token.index, minDecrement, maxDecrement);
    const reached = hmacChain(alg, decode(token.salt, encode), decode(token.hash, encode), steps);
    ensure(same(reached.toString(encode), target.hash), "wrong token");
  }

  /**
   * The next record. The login has passed only once that is stored.
   * @type {(record: Token, proof: Proof) => Token}
   */
  verify(record, proof) {
    const token = this.parse(proof.token);
    this.validate(token, record);
    if (proof.tokenUpdate === undefined) return this.usable(token);
    const update = this.#parseInitial(proof.tokenUpdate);
    ensure(update.salt !== record.salt, "the same salt would revive every spent token");
    return update;
  }

  /** @type {(record: Token) => Token} */
  usable(record) {
    ensure(record.index - this.minDecrement > this.minIndex, "no usable index is left");
    return record;
  }

  /** @type {(text: string) => Token} */
  #parseInitial(text) {
    const token = this.parse(text);
    ensure(token.index === this.maxIndex, "a chain must start at maxIndex");
    return token;
  }
}

/** @type {(text: string, encoding: Format["encode"]) => Record<string, unknown>} */
function readString(text, encoding) {
  const parts = text.split(".");
  ensure(parts.length === 3, "a string token needs three parts");
  const [header, salt, hash] = parts;
  return { ...readJson(decode(header, encoding).toString()), salt, hash };
}

/** @type {(text: string) => Record<string, unknown>} */
function readJson(text) {
  try {
    return { ...JSON.parse(text) };
  } catch {
    throw new Refused("the token is not JSON");
  }
}
