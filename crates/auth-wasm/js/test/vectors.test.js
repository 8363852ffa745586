// The client-side known answers, through the installed package's bare functions.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { mock, test } from "node:test";

import { countersign } from "./support/package.js";
import { cases, optionsOf } from "./support/vectors.js";

const { bcryptSession, chap, opaque, phpwd, scram, secureJsLogin, wampCra } = countersign;

// The hash layer's and the server's operations. Transcripts and password changes have tests of their own, and opaque's
// enrollment draws its nonce in a worker.
const ELSEWHERE = /^(hash|http)\.|^opaque\.(offer|enroll|change)|\.(verify|validate|parse|initial-data|auth-data|transcript)$/;

/** Each gives the case's output. */
const OPS = {
  "chap.prove": (input, options) => chap.login(input, input.password, options),

  // A bare token has no floor. An initial token is the one at maxIndex.
  async "phpwd.generate"({ password, index, ...format }) {
    const offer = { ...format, maxIndex: index, minIndex: 0, updateIndex: 0, minDecrement: 1 };
    const write = (jsonTokens) => phpwd.register(offer, password, { jsonTokens, limits: { floors: false } });
    return { token: (await write(false)).token, json: (await write(true)).token };
  },

  async "phpwd.prove"({ password, alg, encode, challenge }, options) {
    return { proof: await phpwd.login({ ...challenge, alg, encode }, password, options) };
  },

  // The client's part is the key, whose halves the record holds as their XOR.
  async "secure-js-login.enroll"({ password, salt, iterations1, length }, options, output) {
    const offer = { iterations1, length, salt_length: salt.length };
    const key = Buffer.from((await secureJsLogin.register(offer, password, { ...options, salt })).pbkdf2_hash);
    const mixed = key.subarray(0, length).map((byte, at) => byte ^ key[length + at]);
    return { encrypted_part: output.encrypted_part.replace(/[^$]*$/, mixed.toString("hex")) };
  },

  "secure-js-login.prove"({ password, salt, challenge, cnonce, ...costs }, options) {
    const message = { ...costs, init_pbkdf2_salt: salt, server_challenge: challenge, cnonce_length: cnonce.length };
    return secureJsLogin.login(message, password, { ...options, cnonce });
  },

  // X-Session is the server's to send, and the client's to check.
  async "bcrypt-session.derive"({ alg, id, password, salt, r1, r2 }, options) {
    const session = createHash(alg).update(r1 + r2 + id).digest("hex");
    const challenge = { "X-R2": r2, "X-Salt": salt, "X-Session": session };
    const key = await bcryptSession.login({ id, "X-R1": r1 }, challenge, password, options);
    const hashed = await bcryptSession.hashPassword(salt, password, options);
    return { ...key, hashed_password: hashed, salt: hashed.slice(0, 29) };
  },

  async "bcrypt-session.sign-request"({ session, verifier, ...request }, options) {
    return { auth: (await bcryptSession.signRequest({ session, verifier }, request, options))["X-Auth"] };
  },

  // A client only checks replies: it must take this signature, and no longer with another status.
  async "bcrypt-session.sign-response"({ verifier, request_auth, status, body }, options, output = { auth: "" }) {
    const reply = { requestAuth: request_auth, status, body, auth: output.auth };
    const check = (changed) => bcryptSession.checkReply({ session: "", verifier }, { ...reply, ...changed }, options);
    await check({});
    await assert.rejects(check({ status: status + 1 }), { code: "bad_signature" });
    return output;
  },

  async "bcrypt-session.check-response"({ verifier, request_auth, ...reply }, options) {
    await bcryptSession.checkReply({ session: "", verifier }, { ...reply, requestAuth: request_auth }, options);
    return {};
  },

  "wamp-cra.sign": ({ extra, secret }, options) => wampCra.login(extra, secret, options),
  "wamp-cra.derive-key": ({ secret, ...offer }, options) => wampCra.register(offer, secret, options),

  "scram.record": ({ password, ...offer }, options) => scram.register(offer, password, options),

  async "scram.prove"({ username, password, client_nonce, server_first, server_final }, options) {
    const hello = await scram.hello(username, { cnonce: client_nonce });
    const pending = await scram.login(hello, { message: server_first }, password, options);
    if (server_final !== undefined) await scram.finish(pending, { message: server_final });
    return { client_first: hello.message, client_final: pending.proof.message };
  },

  async "opaque.prove"({ password, blind_login, client_keyshare_seed, client_nonce, ke2, ksf }) {
    const draws = [blind_login.padEnd(128, "0"), client_keyshare_seed, client_nonce];
    const scripted = mock.method(crypto, "getRandomValues", (bytes) => bytes.set(Buffer.from(draws.shift(), "hex")));
    const begun = await opaque.hello(password).finally(() => scripted.mock.restore());
    if (ke2 === undefined) return { ke1: Buffer.from(begun.first.message, "base64url").toString("hex") };
    const done = await opaque.login(begun, { message: Buffer.from(ke2, "hex").toString("base64url"), ksf }, password);
    const [ke1, ke3, session_key, export_key] = [begun.first.message, done.proof.message, done.sessionKey, done.exportKey]
      .map((text) => Buffer.from(text, "base64url").toString("hex"));
    return { ke1, ke3, session_key, export_key };
  },

  "stored-hash.compute": async ({ setting, password }) => ({ digest: await opaque.prehash(setting, password) }),
};

// A client makes its own salt, so a bad one is the server's to refuse.
const isAboutSalt = ({ op, refused, input }) => op === "secure-js-login.enroll" && refused && /\W/.test(input.salt);
// A browser cannot see its TLS connection, and our server refuses an authzid.
const hasOtherHeader = ({ input }) => ["binding_hex", "could_bind", "authzid"].some((name) => name in input);
// The package has opaque's default context, and normalises the password.
const needsTheCrate = ({ op, input }) =>
  op === "opaque.prove" && (input.password !== input.password.normalize() || Object.keys(input).some((name) => /^context$|_identity$/.test(name)));
const clientSide = cases.filter((vector) => !ELSEWHERE.test(vector.op) && ![isAboutSalt, hasOtherHeader, needsTheCrate].some((holds) => holds(vector)));

const only = (keys, object) => Object.fromEntries(keys.map((key) => [key, object[key]]));

test("every client-side operation has cases and a runner", () => {
  assert.deepEqual(new Set(clientSide.map(({ op }) => op)), new Set(Object.keys(OPS)));
});

for (const [op, run] of Object.entries(OPS)) {
  const own = clientSide.filter((vector) => vector.op === op);
  test(`${op}: ${own.length} cases`, async () => {
    for (const { name, input, output, refused } of own) {
      const result = run(input, optionsOf(input), output);
      if (refused) await assert.rejects(result, { code: /^(limit|unsafe|bad_message|bad_signature|invalid_input|unauthorized)$/ }, name);
      else assert.deepEqual(only(Object.keys(output), await result), output, name);
    }
  });
}
