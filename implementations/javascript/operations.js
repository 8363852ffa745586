// The single-step operations of test-vectors/README.md.

import { randomBytes } from "node:crypto";

import * as bcrypt from "./protocols/bcrypt-session.js";
import * as chap from "./protocols/chap.js";
import { decode, hmacChain, passes, pbkdf2 } from "./protocols/common.js";
import * as phpwd from "./protocols/phpwd.js";
import * as scram from "./protocols/scram.js";
import * as secureJs from "./protocols/secure-js-login.js";
import * as wamp from "./protocols/wamp-cra.js";

/** @typedef {(input: any) => object} Operation The checker has verified the input's fields. */

/** @type {Record<string, Operation>} */
export const operations = {
  "hash.chain"({ alg, key_hex, input_hex, count }) {
    const value = hmacChain(alg, decode(key_hex, "hex"), decode(input_hex, "hex"), count);
    return { hex: value.toString("hex") };
  },
  "hash.pbkdf2"({ alg, password_hex, salt_hex, count, length }) {
    const key = pbkdf2(alg, decode(password_hex, "hex"), decode(salt_hex, "hex"), count, length);
    return { hex: key.toString("hex") };
  },

  "chap.prove"(input) {
    return chap.prove(input, input.password, input.new_password, input.alg);
  },
  "chap.verify"(input) {
    const { nonce, passkey } = chap.verify(
      input,
      input,
      randomBytes(20).toString("hex"),
      input.alg,
    );
    return { nonce, passkey };
  },

  "phpwd.generate"({ alg, encode, password, salt, index }) {
    return bothFormats(phpwd.generate({ alg, encode }, password, salt, index));
  },
  "phpwd.parse"({ options, token }) {
    const server = new phpwd.Server(options);
    const parsed = server.usable(server.parse(token));
    return { index: parsed.index, salt: parsed.salt, ...bothFormats(parsed) };
  },
  "phpwd.validate"({ options, token, target }) {
    const server = new phpwd.Server(options);
    server.validate(server.parse(token), server.parse(target));
    return {};
  },
  "phpwd.initial-data"({ options, salt }) {
    return new phpwd.Server(options).initialData(salt);
  },
  "phpwd.auth-data"({ options, target, fresh_salt }) {
    const server = new phpwd.Server(options);
    return { challenge: server.authData(server.usable(server.parse(target)), fresh_salt) };
  },
  "phpwd.prove"({ alg, encode, floors, challenge, password }) {
    return { proof: new phpwd.Client({ alg, encode }, { floors }).login(challenge, password) };
  },
  "phpwd.verify"({ options, target, token, token_update }) {
    const server = new phpwd.Server(options);
    const proof = { token, tokenUpdate: token_update };
    return { record: phpwd.stringToken(server.verify(server.parse(target), proof)) };
  },

  "secure-js-login.enroll"(input) {
    const { iterations1, length, salt } = input;
    const offer = { iterations1, length, salt_length: salt.length };
    const enrollment = new secureJs.Client(input).register(offer, input.password, salt);
    return new secureJs.Server(input).register(offer, enrollment, input.checksum_salt);
  },
  "secure-js-login.prove"({ alg, floors, password, salt, challenge, cnonce, ...costs }) {
    const message = {
      ...costs,
      init_pbkdf2_salt: salt,
      server_challenge: challenge,
      cnonce_length: cnonce.length,
    };
    return { proof: new secureJs.Client({ alg, floors }).login(message, password, cnonce) };
  },
  "secure-js-login.verify"(input) {
    new secureJs.Server(input).verify(input.encrypted_part, input.challenge, input.proof);
    return {};
  },

  "bcrypt-session.derive"({ alg, id, password, salt, r1, r2, floors }) {
    const hashed = bcrypt.hashPassword(password, salt, floors);
    const { id: session, verifier } = bcrypt.deriveSession(alg, id, hashed, r1, r2);
    return {
      salt: hashed.slice(0, bcrypt.SALT_LENGTH),
      hashed_password: hashed,
      session,
      verifier,
    };
  },
  "bcrypt-session.sign-request"({ alg, session, verifier, counter, ...request }) {
    return { auth: new bcrypt.Session(alg, session, verifier).requestAuth(request, counter) };
  },
  "bcrypt-session.sign-response"({ alg, verifier, request_auth, status, body }) {
    return { auth: new bcrypt.Session(alg, "", verifier).replyAuth(request_auth, status, body) };
  },
  "bcrypt-session.check-response"({ alg, verifier, request_auth, status, body, auth }) {
    new bcrypt.Session(alg, "", verifier).checkReply(request_auth, status, body, auth);
    return {};
  },
  "bcrypt-session.verify"({ alg, id, hashed_password, r1, r2, requests }) {
    const session = bcrypt.deriveSession(alg, id, hashed_password, r1, r2);
    /** @type {boolean[]} */
    const accepted = [];
    for (const request of requests) {
      // The first request is the login. If it fails, there is no session.
      accepted.push(accepted[0] !== false && passes(() => session.verify(request, request.proof)));
    }
    return { session: session.id, accepted };
  },

  "wamp-cra.derive-key"({ secret, floors, ...salting }) {
    return { key: wamp.deriveKey(secret, salting, floors) };
  },
  "wamp-cra.sign"({ secret, extra, floors }) {
    return { signature: wamp.login(extra, secret, floors) };
  },
  "wamp-cra.verify"({ key, challenge, signature }) {
    wamp.checkSignature(key, challenge, signature);
    return {};
  },

  "scram.record"(input) {
    return scram.register(input, input, input.password);
  },
  "scram.prove"(input) {
    const settings = withBinding(input);
    const { username, client_nonce, authzid, could_bind } = input;
    const client_first = scram.hello(settings, username, client_nonce, authzid, could_bind);
    const pending = scram.login(settings, client_first, input.server_first, input.password);
    if ("server_final" in input) scram.finish(pending.expected, input.server_final);
    return { client_first, client_final: pending.proof };
  },
  "scram.parse"(input) {
    return scram.names(input.client_first);
  },
  "scram.verify"(input) {
    const [settings, first] = [withBinding(input), input.client_first];
    const server_first = scram.makeChallenge(settings, input, first, input.server_nonce);
    const server_final = scram.verify(settings, input, first, server_first, input.client_final);
    return { server_first, server_final };
  },
  "http.change"(input) {
    return { b: scram.changeHash(input) };
  },
};

/** @type {(input: scram.Settings & {binding_hex?: string, binding_type?: string}) => scram.Settings} */
function withBinding({ alg, floors, binding_hex, binding_type: name = "tls-server-end-point" }) {
  const binding = binding_hex ? { name, data: decode(binding_hex, "hex") } : undefined;
  return { alg, floors, binding };
}

/** @param {phpwd.Token} token */
function bothFormats(token) {
  return { token: phpwd.stringToken(token), json: phpwd.jsonToken(token) };
}
