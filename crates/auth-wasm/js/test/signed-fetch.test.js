// bcrypt-session's fetch against the real server, with faults put between the two.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { countersign } from "./support/package.js";
import { serve } from "./support/server.js";

const { Client, memoryStore } = countersign;
const server = await serve();
after(server.stop);
const account = { username: "signer", password: "pw", protocol: "bcrypt-session" };
await new Client(server.url).register(account);

/** Two clients that share a session, as tabs do. All that they send passes `line.fetch`. */
async function loggedIn() {
  const [line, store] = [{ fetch }, memoryStore()];
  const options = { store, fetch: (url, init) => line.fetch(url, init) };
  const [client, tab] = [new Client(server.url, options), new Client(server.url, options)];
  await client.login(account);
  return { client, tab, line, store };
}

/** A `fetch` that changes the reply's `body`, `status` or `headers`. */
const altering = (change) => async (url, init) => {
  const response = await fetch(url, init);
  const reply = { body: await response.text(), status: response.status, headers: new Headers(response.headers) };
  change(reply);
  return new Response(reply.body, reply);
};

test("what is signed is what is sent", async () => {
  const { client } = await loggedIn();
  const headers = [["X-Note", "café"], ["X-Note", " two "], ["X-Auth", "stale"], ["X-Empty", ""]];
  for (const input of ["me?", "/me?q=a b&é='%20#part", new URL(`${server.url}/x/../me`), new Request(`${server.url}/me`)]) {
    assert.equal((await (await client.fetch(input, { headers })).json()).username, "signer");
  }
  assert.equal((await client.fetch("me", { method: "HEAD" })).status, 200);

  const form = new FormData();
  form.append("file", new Blob([Uint8Array.of(0, 255)]));
  const stream = new Blob(["streamed"]).stream();
  for (const body of ["é\n", Uint8Array.of(0, 255), new URLSearchParams("a=b"), form, stream]) {
    const { client } = await loggedIn();
    assert.equal((await client.fetch("logout", { method: "post", body, duplex: "half" })).status, 204);
  }
});

test("a reply that was changed or left unsigned is never returned", async () => {
  const { client, line } = await loggedIn();
  const earlier = (await client.fetch("me")).headers.get("X-Auth");
  for (const change of [
    (reply) => (reply.body = reply.body.replace('"user"', '"root"')),
    (reply) => (reply.status = 201),
    (reply) => (reply.status = 500),
    (reply) => reply.headers.delete("X-Auth"),
    (reply) => reply.headers.set("X-Auth", ""),
    (reply) => reply.headers.set("X-Auth", earlier),
    (reply) => Object.assign(reply, { status: 302, headers: { Location: "/healthz" } }),
  ]) {
    line.fetch = altering(change);
    await assert.rejects(client.fetch("me"), { code: "bad_signature" }, `${change}`);
  }
  // A forged refusal is an error too, and costs neither the session nor the checks.
  line.fetch = async () => Response.json({ error: "unauthorized", message: "no" }, { status: 401 });
  await assert.rejects(client.fetch("me"), { code: "unauthorized" });
  line.fetch = altering(() => {});
  assert.equal((await client.me()).username, "signer");
});

test("a login whose reply is not signed does not count", async () => {
  const client = new Client(server.url, { fetch: altering((reply) => reply.headers.delete("X-Auth")) });
  await assert.rejects(client.login(account), { code: "bad_signature" });
  assert.equal(await client.me(), null);
});

test("nothing is sent to another origin", async () => {
  const { client, line } = await loggedIn();
  line.fetch = () => assert.fail("sent");
  const { host, port } = new URL(server.url);
  const others = [`//localhost:${port}/me`, `\\\\localhost:${port}`, `https://${host}/me`, `blob:${server.url}/me`];
  for (const input of [...others, new Request(`http://localhost:${port}/me`)]) {
    await assert.rejects(client.fetch(input), { code: "invalid_input" });
  }
});

test("300 requests from two tabs pass, though the first is overtaken", async () => {
  const { client, tab, line } = await loggedIn();
  let sent = 0;
  line.fetch = async (url, init) => {
    if (sent++ === 0) await sleep(1000);
    return fetch(url, init);
  };
  const replies = await Promise.all(Array.from({ length: 300 }, (_, at) => (at % 2 ? tab : client).fetch("me")));
  assert.deepEqual(replies.map(({ status }) => status), Array(300).fill(200));
});

test("failed and cancelled requests hold nobody up", async () => {
  const { client, line, store } = await loggedIn();
  const controller = new AbortController();
  let sent = 0;
  line.fetch = async (url, init) => {
    if (++sent === 10) controller.abort();
    throw new TypeError(`lost ${url} ${init.method}`);
  };
  const results = await Promise.allSettled(Array.from({ length: 100 }, () => client.fetch("me", controller)));
  assert.deepEqual(new Set(results.map(({ reason }) => reason.name)), new Set(["CountersignError", "AbortError"]));
  await store.update((text) => (assert.deepEqual(JSON.parse(text).session.pending, []), text));
  line.fetch = fetch;
  assert.equal((await client.fetch("me")).status, 200);
});

test("a closed tab's request is waited for only until its lease ends", async () => {
  const { client, store } = await loggedIn();
  const until = Date.now() + 500;
  await store.update((text) => text.replace('"counter":1,"pending":[]', `"counter":65,"pending":[[1,${until}]]`));
  assert.equal((await client.fetch("me")).status, 200);
  assert.ok(Date.now() >= until);
});
