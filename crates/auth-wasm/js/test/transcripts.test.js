// The client's messages in the vectors' transcripts, given the server's.

import assert from "node:assert/strict";
import { test } from "node:test";

import { countersign } from "./support/package.js";
import { cases, optionsOf } from "./support/vectors.js";

const { bcryptSession, chap, phpwd, scram, secureJsLogin, wampCra } = countersign;
const MODULES = { chap, phpwd, "secure-js-login": secureJsLogin, "bcrypt-session": bcryptSession, "wamp-cra": wampCra, scram };

async function signedLogin(login, expected, options) {
  const key = await bcryptSession.login(expected.hello, expected.challenge, login.password, options);
  for (const [at, request] of login.requests.entries()) {
    const { proof, reply_auth: auth } = expected.requests[at];
    assert.deepEqual(await bcryptSession.signRequest(key, request, options), proof);
    const reply = { requestAuth: proof["X-Auth"], status: request.status, body: request.reply, auth };
    if (auth) await bcryptSession.checkReply(key, reply, options);
  }
}

async function mutualLogin(login, { hello, challenge, proof, confirmation }, options) {
  const pending = await scram.login(hello, challenge, login.password, options);
  assert.deepEqual(pending.proof, proof);
  if (confirmation) await scram.finish(pending, confirmation);
}

async function plainLogin(protocol, format, login, { challenge, proof }, options) {
  // A new phpwd chain's salt is random unless the server offers one.
  const offersSalt = protocol === phpwd && login.new_password !== undefined;
  const offered = offersSalt && { saltUpdate: login.fresh_salt, indexUpdate: challenge.maxIndex };
  const own = { ...options, newPassword: login.new_password, cnonce: login.cnonce };
  assert.deepEqual(await protocol.login({ ...format, ...offered, ...challenge }, login.password, own), proof);
}

for (const [name, protocol] of Object.entries(MODULES)) {
  const transcripts = cases.filter(({ op, refused }) => op === `${name}.transcript` && !refused);
  test(`${name}: ${transcripts.length} transcripts`, async () => {
    assert.ok(transcripts.length > 0);
    for (const { input, output } of transcripts) {
      const options = { ...optionsOf(input), salt: input.salt };
      const format = { alg: input.options?.alg, encode: input.options?.encode };
      const { offer, enrollment } = output.registration;
      if (offer) assert.deepEqual(await protocol.register({ ...format, ...offer }, input.password, options), enrollment);
      for (const [at, login] of input.logins.entries()) {
        if (protocol === bcryptSession) await signedLogin(login, output.logins[at], options);
        else if (login.replay) continue;
        else if (protocol === scram) await mutualLogin(login, output.logins[at], options);
        else await plainLogin(protocol, format, login, output.logins[at], options);
      }
    }
  });
}
