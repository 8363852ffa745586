// `onchallenge` in the real Autobahn|JS and wampy, against the server's /ws.

import assert from "node:assert/strict";
import { after, mock, test } from "node:test";

import { Wampy } from "wampy";
import WebSocket from "ws";

import { countersign } from "./support/package.js";
import { serve } from "./support/server.js";

// Autobahn|JS takes hold of this when it loads, and reports every close to it.
mock.method(console, "warn", () => {});
const { default: autobahn } = await import("autobahn");

const { Client, onchallenge, wampCra } = countersign;
const SHARED = Buffer.alloc(32, "shared with the router").toString("base64");
const router = await serve();
const signer = await serve({ config: `[signer]\nsecret = "${SHARED}"` });
after(() => Promise.all([router.stop(), signer.stop()]));
const url = `${router.url.replace("http", "ws")}/ws`;

async function post(path, fields) {
  const headers = { "Content-Type": "application/json" };
  const response = await fetch(router.url + path, { method: "POST", headers, body: JSON.stringify(fields) });
  assert.ok(response.ok, path);
  return response.json();
}

const PEERS = {
  "Autobahn|JS": (authid, handler) =>
    new Promise((resolve, reject) => {
      const options = { url, realm: "realm1", authmethods: ["wampcra"], authid, max_retries: 0 };
      const connection = new autobahn.Connection({ ...options, onchallenge: handler, on_user_error: reject });
      connection.onopen = (session) =>
        session.call("countersign.whoami").then(resolve, reject).finally(() => connection.close());
      connection.onclose = (_, details) => (reject(new Error(details.reason)), true);
      connection.open();
    }),

  async wampy(authid, handler) {
    const options = { ws: WebSocket, realm: "realm1", authmethods: ["wampcra"], authid, autoReconnect: false };
    const wampy = new Wampy(url, { ...options, onChallenge: handler });
    await wampy.connect();
    const { argsList } = await wampy.call("countersign.whoami");
    await wampy.disconnect();
    return argsList[0];
  },
};

await new Client(router.url).register({ username: "peter", password: "sécret", protocol: "wamp-cra" });
// The router knows "guest" by the secret that it shares with the signer.
const { attempt } = await post("/wamp-cra/register/start", { username: "guest" });
await post("/wamp-cra/register/finish", { username: "guest", attempt, key: SHARED });

for (const [peer, whoami] of Object.entries(PEERS)) {
  test(`${peer} joins with the password, and with no other`, async () => {
    assert.equal((await whoami("peter", onchallenge("sécret"))).username, "peter");
    await assert.rejects(whoami("peter", onchallenge("secret")), (error) =>
      /authentication_denied/.test(error.errorUri ?? error.message),
    );
  });
}

test("both join three-legged, on a bearer session and on a signed one", async () => {
  const client = new Client(signer.url);
  const account = { username: "guest", password: "pw", protocol: "chap" };
  await client.register(account);
  for (const protocol of ["chap", "bcrypt-session"]) {
    await client.changePassword({ ...account, newPassword: "pw", newProtocol: protocol });
    await client.login({ ...account, protocol });
    for (const whoami of Object.values(PEERS)) {
      assert.equal((await whoami("guest", onchallenge(client))).username, "guest");
    }
  }
  await assert.rejects(PEERS["Autobahn|JS"]("peter", onchallenge(client)), { status: 401 });
});

test("the challenge of an HTTP login is refused, though its signature would log in", async () => {
  const extra = await post("/wamp-cra/login/start", { username: "peter" });
  for (const secret of ["sécret", { signChallenge: () => assert.fail("asked") }]) {
    await assert.rejects(onchallenge(secret)("wampcra", extra), { code: "unsafe" });
    await assert.rejects(onchallenge(secret)({}, "wampcra", extra), { code: "unsafe" });
  }
  const proof = await wampCra.login(extra, "sécret");
  assert.ok((await post("/wamp-cra/login/finish", { username: "peter", attempt: extra.attempt, ...proof })).session);
});

test("other methods and cheap challenges are refused", async () => {
  const handler = onchallenge("pw", { limits: { saltedOnly: true } });
  await assert.rejects(handler("ticket", { challenge: "c" }), { code: "bad_message" });
  await assert.rejects(handler("wampcra", { challenge: "c" }), { code: "unsafe" });
  await assert.rejects(handler("wampcra", { challenge: "c", salt: "s", iterations: 1n }), { code: "limit" });
});
