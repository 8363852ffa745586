// A whole registration and its logins under each protocol, with both sides in one function.

import * as bcrypt from "./protocols/bcrypt-session.js";
import * as chap from "./protocols/chap.js";
import { passes } from "./protocols/common.js";
import * as phpwd from "./protocols/phpwd.js";
import * as scram from "./protocols/scram.js";
import * as secureJs from "./protocols/secure-js-login.js";
import * as wamp from "./protocols/wamp-cra.js";

/** @type {Record<string, import("./operations.js").Operation>} */
export const transcripts = {
  "chap.transcript"(input) {
    const { alg, password } = input;
    const offer = { nonce: input.nonce, nextnonce: input.nextnonce };
    let proof = chap.prove(offer, password, password, alg);
    let record = chap.register(offer, proof, input.fresh_nonce, alg);
    const registration = { offer, enrollment: proof, record };

    const logins = [];
    for (const login of input.logins) {
      const challenge = { nonce: record.nonce, nextnonce: record.nextnonce };
      if (!login.replay) proof = chap.prove(challenge, login.password, login.new_password, alg);
      const accepted = passes(() => (record = chap.verify(record, proof, login.fresh_nonce, alg)));
      logins.push({ challenge, proof, accepted, record });
    }
    return { registration, logins };
  },

  "phpwd.transcript"(input) {
    const server = new phpwd.Server(input.options);
    const format = { alg: server.alg, encode: server.encode };
    const client = new phpwd.Client(format, {
      jsonTokens: input.json_tokens,
      floors: input.floors,
    });
    const offer = server.initialData(input.salt);
    let proof = { token: client.register(offer, input.password) };
    let record = server.register(offer, proof.token);
    const registration = { offer, enrollment: proof, record: phpwd.stringToken(record) };

    const logins = [];
    for (const { password, new_password, replay, fresh_salt } of input.logins) {
      const challenge = server.authData(record, fresh_salt);
      if (new_password !== undefined) {
        proof = client.changePassword(challenge, password, new_password, fresh_salt);
      } else if (!replay) {
        proof = client.login(challenge, password);
      }
      const accepted = passes(() => (record = server.verify(record, proof)));
      logins.push({ challenge, proof, accepted, record: phpwd.stringToken(record) });
    }
    return { registration, logins };
  },

  "secure-js-login.transcript"(input) {
    const [client, server] = [new secureJs.Client(input), new secureJs.Server(input)];
    const offer = { iterations1: input.iterations1, length: input.length, salt_length: 12 };
    const enrollment = client.register(offer, input.password, input.salt);
    const record = server.register(offer, enrollment, input.checksum_salt);

    const logins = [];
    let proof = "";
    for (const login of input.logins) {
      const challenge = server.challenge(record, login.challenge);
      if (!login.replay) proof = client.login(challenge, login.password, login.cnonce);
      const accepted = passes(() => server.verify(record.encrypted_part, login.challenge, proof));
      logins.push({ challenge, proof: { proof }, accepted });
    }
    return { registration: { offer, enrollment, record }, logins };
  },

  "bcrypt-session.transcript"(input) {
    const { alg, id, floors } = input;
    const record = bcrypt.enroll(input.password, input.salt, floors);
    const salt = record.slice(0, bcrypt.SALT_LENGTH);

    const logins = [];
    for (const { password, r1, r2, requests } of input.logins) {
      const server = bcrypt.deriveSession(alg, id, record, r1, r2);
      const client = bcrypt.deriveSession(
        alg,
        id,
        bcrypt.hashPassword(password, salt, floors),
        r1,
        r2,
      );
      logins.push({
        hello: { id, "X-R1": r1 },
        challenge: { "X-R2": r2, "X-Salt": salt, "X-Session": server.id },
        requests: exchange(client, server, requests),
      });
    }
    return { registration: { offer: { salt }, enrollment: { hash: record }, record }, logins };
  },

  "wamp-cra.transcript"(input) {
    const { password, salting, floors } = input;
    const key = salting ? wamp.deriveKey(password, salting, floors) : password;
    const messages = salting && { offer: salting, enrollment: { key } };

    const logins = [];
    let signature = "";
    for (const login of input.logins) {
      const text = wamp.makeChallenge(input, login.nonce, login.session, login.started_ms);
      const challenge = { challenge: text, ...salting };
      if (!login.replay) signature = wamp.login(challenge, login.password, floors);
      const accepted = passes(() => wamp.verify(key, text, signature, login.finished_ms));
      logins.push({ challenge, proof: { signature }, accepted });
    }
    return { registration: { ...messages, record: { secret: key, ...salting } }, logins };
  },

  "scram.transcript"(input) {
    const { alg, salt, iterations } = input;
    const keys = scram.register(input, input, input.password);
    const mechanism = `SCRAM-${alg.toUpperCase().replace("SHA", "SHA-")}`;
    const secret = `${mechanism}$${iterations}:${salt}$${keys.stored_key}:${keys.server_key}`;
    const registration = { offer: { salt, iterations }, enrollment: keys, record: { secret } };

    const logins = [];
    let proof = "";
    for (const login of input.logins) {
      const hello = scram.hello(input, input.username, login.client_nonce);
      const challenge = scram.makeChallenge(input, input, hello, login.server_nonce);
      if (!login.replay) ({ proof } = scram.login(input, hello, challenge, login.password));
      let message = "";
      const accepted = passes(() => (message = scram.verify(input, keys, hello, challenge, proof)));
      logins.push({
        hello: { message: hello },
        challenge: { message: challenge },
        proof: { message: proof },
        accepted,
        confirmation: accepted ? { message } : null,
      });
    }
    return { registration, logins };
  },
};

/**
 * @param {bcrypt.Session} client
 * @param {bcrypt.Session} server
 * @param {(bcrypt.Request & {counter: number, received_body?: string, status: number, reply: string})[]} requests
 */
function exchange(client, server, requests) {
  /** @type {{proof: bcrypt.Proof, accepted: boolean, reply_auth: string | null}[]} */
  const results = [];
  for (const { counter, received_body, status, reply, ...request } of requests) {
    const proof = client.sign(request, counter);
    const received = { ...request, body: received_body ?? request.body };
    // The first request is the login. If it fails, there is no session.
    const open = results.length === 0 || results[0].accepted;
    const accepted = open && passes(() => server.verify(received, proof));
    const reply_auth = accepted ? server.replyAuth(proof["X-Auth"], status, reply) : null;
    results.push({ proof, accepted, reply_auth });
  }
  return results;
}
