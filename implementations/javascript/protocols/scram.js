// SCRAM (RFC 5802 and 7677). Messages are the RFC's texts, and keys and salts are base64.

import saslprep from "@mongodb-js/saslprep";

import {
  MAX_ITERATIONS,
  bounded,
  decode,
  digestSize,
  ensure,
  hexDigest,
  mac,
  passwordBytes,
  pbkdf2,
  same,
} from "./common.js";

const NONCE = "[!-+\\--~]+";
const NAME = "(?:[^=,]|=2C|=3D)";
// Any letter but m, which marks an extension that must be understood.
const EXTENSIONS = "(?:,[A-Za-ln-z]=[^,]+)*";
const CLIENT_FIRST = `((n|y|p=[A-Za-z0-9.-]+),(?:a=${NAME}+)?,)(n=${NAME}*,r=(${NONCE})${EXTENSIONS})`;
const SERVER_FIRST = `r=(${NONCE}),s=([^,]+),i=([1-9][0-9]*)${EXTENSIONS}`;
const CLIENT_FINAL = `(c=([^,]+),r=(${NONCE})${EXTENSIONS}),p=([^,]+)`;

/** @typedef {{salt: string, iterations: number}} Offer */
/** @typedef {{stored_key: string, server_key: string}} Keys */
/** @typedef {{name: string, data: Buffer}} Binding */
/** @typedef {{alg: string, floors?: boolean, binding?: Binding}} Settings */

/**
 * SASLprep, or the password as given where SASLprep refuses it.
 * @type {(password: string) => string}
 */
export function prepare(password) {
  try {
    return saslprep(password) || password;
  } catch {
    return password;
  }
}

/** @type {(pattern: string, message: string) => string[]} */
function parse(pattern, message) {
  ensure(Buffer.byteLength(message) <= 2048 && !message.includes("\0"), "too long, or has NUL");
  const found = new RegExp(`^${pattern}$`).exec(message);
  ensure(found, "the message is malformed");
  return found.slice(1);
}

/** @type {(a: Buffer, b: Buffer) => Buffer} */
const xor = (a, b) => Buffer.from(a.map((byte, at) => byte ^ b[at]));

/** @type {(alg: string, data: string | Buffer) => string} */
const hash = (alg, data) => Buffer.from(hexDigest(alg, data), "hex").toString("base64");

/** @type {(alg: string, key: string, messages: string[]) => Buffer} */
const sign = (alg, key, messages) => mac(alg, decode(key, "base64"), messages.join(","));

/** @type {(header: string, binding: Binding | undefined) => string} */
const channel = (header, binding) =>
  Buffer.concat([Buffer.from(header), binding?.data ?? Buffer.alloc(0)]).toString("base64");

/** @type {(name: string) => string} */
const escapeName = (name) => name.replaceAll("=", "=3D").replaceAll(",", "=2C");

/** @type {(text: string) => string} */
const unescapeName = (text) => text.replaceAll("=2C", ",").replaceAll("=3D", "=");

/** @type {(settings: Settings, offer: Offer, password: string) => Keys & {clientKey: Buffer}} */
function derive({ alg, floors = true }, offer, password) {
  const count = bounded("the iteration count", offer.iterations, floors ? 4096 : 1, MAX_ITERATIONS);
  const salt = decode(offer.salt, "base64");
  bounded("the salt's length", salt.length, 1, 1024);
  passwordBytes(password);
  const salted = pbkdf2(alg, prepare(password), salt, count, digestSize(alg));
  const clientKey = mac(alg, salted, "Client Key");
  const server_key = mac(alg, salted, "Server Key").toString("base64");
  return { clientKey, stored_key: hash(alg, clientKey), server_key };
}

/** @type {(settings: Settings, offer: Offer, password: string) => Keys} */
export function register(settings, offer, password) {
  ensure(password, "the password is empty");
  const { stored_key, server_key } = derive(settings, offer, password);
  return { stored_key, server_key };
}

/**
 * `couldBind` says that the server has offered no binding.
 * @type {(settings: Settings, username: string, nonce: string, authzid?: string, couldBind?: boolean) => string}
 */
export function hello({ binding }, username, nonce, authzid = "", couldBind = false) {
  const flag = binding ? `p=${binding.name}` : couldBind ? "y" : "n";
  return `${flag},${authzid && `a=${escapeName(authzid)}`},n=${escapeName(username)},r=${nonce}`;
}

/**
 * Server: whose record to use, and as whom that user asks to act.
 * @type {(first: string) => {username: string, authzid: string | null}}
 */
export function names(first) {
  parse(CLIENT_FIRST, first);
  const [, acting, name] = first.split(",").map((part) => unescapeName(part.slice(2)));
  return { username: name, authzid: acting || null };
}

/**
 * Client: the proof, and what `finish` needs.
 * @type {(settings: Settings, first: string, challenge: string, password: string) => {proof: string, expected: string}}
 */
export function login(settings, first, challenge, password) {
  const [header, , bare, ownNonce] = parse(CLIENT_FIRST, first);
  const [nonce, salt, iterations] = parse(SERVER_FIRST, challenge);
  ensure(nonce.startsWith(ownNonce) && nonce !== ownNonce, "the nonce is not extended");
  const keys = derive(settings, { salt, iterations: Number(iterations) }, password);
  const rest = `c=${channel(header, settings.binding)},r=${nonce}`;
  const signed = [bare, challenge, rest];
  const masked = xor(keys.clientKey, sign(settings.alg, keys.stored_key, signed));
  return {
    proof: `${rest},p=${masked.toString("base64")}`,
    expected: sign(settings.alg, keys.server_key, signed).toString("base64"),
  };
}

/**
 * Client: the login has passed only once this has.
 * @type {(expected: string, confirmation: string) => void}
 */
export function finish(expected, confirmation) {
  const [signature] = parse(`v=([^,]+)${EXTENSIONS}`, confirmation);
  ensure(same(signature, expected), "the server does not have the record");
}

/** @type {(settings: Settings, record: Offer, first: string, nonce: string) => string} */
export function makeChallenge({ binding }, record, first, nonce) {
  const [, flag, , clientNonce] = parse(CLIENT_FIRST, first);
  const allowed = ["n", binding ? `p=${binding.name}` : "y"];
  ensure(allowed.includes(flag), "the channel binding does not fit");
  return `r=${clientNonce}${nonce},s=${record.salt},i=${record.iterations}`;
}

/**
 * Server: its own proof. Call it once at most for each challenge.
 * @type {(settings: Settings, record: Keys, first: string, challenge: string, proof: string) => string}
 */
export function verify({ alg, binding }, record, first, challenge, proof) {
  const [header, flag, bare] = parse(CLIENT_FIRST, first);
  const [rest, claimed, nonce, masked] = parse(CLIENT_FINAL, proof);
  ensure(claimed === channel(header, flag[0] === "p" ? binding : undefined), "another channel");
  ensure(challenge.startsWith(`r=${nonce},`), "another nonce");
  const [maskedKey, signed] = [decode(masked, "base64"), [bare, challenge, rest]];
  ensure(maskedKey.length === digestSize(alg), "the proof is not a digest");
  const clientKey = xor(maskedKey, sign(alg, record.stored_key, signed));
  ensure(same(hash(alg, clientKey), record.stored_key), "wrong proof");
  return `v=${sign(alg, record.server_key, signed).toString("base64")}`;
}

/**
 * The `b=` of a password change at a Countersign server.
 * @type {(change: {protocol: string, attempt: string, offer: object, enrollment: object}) => string}
 */
export function changeHash({ protocol, attempt, offer, enrollment }) {
  const pairs = Object.entries({ attempt, protocol });
  for (const [prefix, members] of Object.entries({ offer, enrollment })) {
    for (const [name, value] of Object.entries(members)) {
      if (["attempt", "code", "current", "username"].includes(name)) continue;
      ensure(["string", "boolean"].includes(typeof value) || Number.isInteger(value), "a value is of the wrong type");
      pairs.push([`${prefix}.${name}`, String(value)]);
    }
  }
  const texts = pairs.sort(([a], [b]) => (a < b ? -1 : 1)).flat();
  return hash("sha256", texts.map((text) => `${Buffer.byteLength(text)}:${text},`).join(""));
}
