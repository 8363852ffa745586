// Plays one job with Autobahn|JS.
import autobahn from "autobahn";

import { events, job } from "./job.js";

// The published types lack the serializers.
const { serializer } = /** @type {typeof autobahn & {serializer: Record<string, new () => object>}} */ (autobahn);
const names = { json: "JSONSerializer", msgpack: "MsgpackSerializer", cbor: "CBORSerializer" };

/** @type {autobahn.IConnectionOptions & {serializers: object[]}} */
const options = {
  url: job.url,
  realm: job.realm,
  serializers: [new serializer[names[job.serializer]]()],
  max_retries: 0,
  authmethods: ["wampcra"],
  authid: job.user,
  onchallenge(_session, _method, { challenge, salt, iterations, keylen }) {
    events.subprotocol = connection.transport.info.protocol;
    events.salted = salt !== undefined;
    const key = salt ? autobahn.auth_cra.derive_key(job.password, salt, iterations, keylen) : job.password;
    return autobahn.auth_cra.sign(key, challenge);
  },
};
const connection = new autobahn.Connection(options);

/** @type {(session: autobahn.Session, details: Record<string, unknown>) => Promise<void>} */
connection.onopen = async (session, { authid, authrole }) => {
  events.welcome = { authid, authrole };
  events.whoami = await session.call("countersign.whoami");
  await session.call("com.example.other", [1], { two: [2] }).then(undefined, ({ error }) => {
    events.other_call = error;
  });
  connection.close();
};
/** @type {(how: string, details: {reason: string | null}) => boolean} */
connection.onclose = (_how, { reason }) => {
  events[events.welcome ? "goodbye" : "abort"] = reason;
  return true;
};
connection.open();
