// The installed package against the real server, under Node.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { countersign } from "./support/package.js";
import { PROTOCOLS, serve } from "./support/server.js";

const { Client, memoryStore } = countersign;
const server = await serve();
after(server.stop);

for (const [at, protocol] of PROTOCOLS.entries()) {
  test(`${protocol}: register, log in, change the password, log out`, async () => {
    const client = new Client(server.url, { protocol });
    // Decomposed, and awkward in a URL.
    const username = `Zoe\u0308 /?#%+ ${protocol}`;
    const [account, newPassword] = [{ username, password: " pässword 🔑 " }, "another"];
    await client.register(account);
    await assert.rejects(client.register(account), { code: "name_taken", status: 409 });
    await assert.rejects(client.login({ username, password: "wrong" }), { code: "unauthorized", status: 401 });
    assert.equal(await client.me(), null);

    const login = await client.login(account);
    assert.ok(login.expiresAt > new Date());
    assert.equal(login.username, username.normalize());
    assert.deepEqual(await client.me(), { username: login.username, protocol, role: "user" });

    await assert.rejects(client.changePassword({ username, password: "wrong", newPassword }), { code: "unauthorized" });
    assert.equal((await client.fetch("me")).status, 200);
    await client.changePassword({ ...account, newPassword });
    await assert.rejects(client.fetch("me"), { message: "nobody is logged in" });
    await assert.rejects(client.login(account), { code: "unauthorized" });

    const newProtocol = PROTOCOLS[(at + 1) % PROTOCOLS.length];
    await client.changePassword({ username, password: newPassword, newPassword: account.password, newProtocol });
    await client.login({ ...account, protocol: newProtocol });
    assert.equal((await client.me()).protocol, newProtocol);
    await client.logout();
    assert.equal(await client.me(), null);
  });

  test(`${protocol}: logging out ends the session on the server`, async () => {
    const [store, copy] = [memoryStore(), memoryStore()];
    const [client, thief] = [store, copy].map((own) => new Client(server.url, { protocol, store: own }));
    const account = { username: `leaver ${protocol}`, password: "pw" };
    await client.register(account);
    await client.login(account);
    let stored;
    await store.update((text) => (stored = text));
    await copy.update(() => stored);
    // The copy's next counter must be one that the first client does not use.
    if (protocol === "bcrypt-session") await copy.update((text) => text.replace('"counter":1', '"counter":9'));
    assert.equal((await thief.me()).username, account.username);
    await client.logout();
    assert.equal(await thief.me(), null);
    await thief.logout();
  });
}

test("scram: a record with PostgreSQL's spelling of the password logs in", async () => {
  const client = new Client(server.url, { protocol: "scram" });
  await client.register({ username: "role", password: "שלוםTMשלום" });
  await assert.rejects(client.login({ username: "role", password: "שלום™של" }), { code: "unauthorized" });
  assert.equal((await client.login({ username: "role", password: "שלום™שלום" })).username, "role");
});

test("a password change reports one rising progress", async () => {
  const client = new Client(server.url, { protocol: "wamp-cra" });
  const [account, seen] = [{ username: "watcher", password: "pw" }, []];
  await client.register(account);
  await client.changePassword({ ...account, newPassword: "new", onProgress: (fraction) => seen.push(fraction) });
  assert.deepEqual(seen, seen.toSorted());
  assert.ok(seen.includes(0.5) && seen.at(-1) === 1);
});

test("the protocol and the state of registration come from the server", async (t) => {
  const closed = await serve({ flags: [], config: 'protocols = ["wamp-cra", "chap"]' });
  t.after(closed.stop);
  const client = new Client(closed.url);
  const info = { protocols: ["wamp-cra", "chap"], preferredProtocol: "wamp-cra", openRegistration: false };
  assert.deepEqual(await client.info(), info);
  await assert.rejects(client.register({ username: "a", password: "b" }), { code: "registration_closed" });
  await closed.stop();
  await assert.rejects(client.info(), { code: "network" });
});

test("costs outside the client's limits are never answered", async () => {
  const paths = [];
  const spy = (url, init) => (paths.push(url.pathname), fetch(url, init));
  const limits = { iterations: [400_000, 500_000], index: [500_000, 600_000], cost: [5, 6], memoryKib: [8, 1024] };
  const client = new Client(server.url, { limits, fetch: spy });
  for (const protocol of PROTOCOLS.slice(1)) {
    await assert.rejects(client.login({ username: "nobody", password: "pw", protocol }), { code: "limit" });
  }
  assert.deepEqual(paths, ["/phpwd/login/start", "/secure-js-login/login/start", "/auth/nobody", "/wamp-cra/login/start", "/scram/login/start", "/opaque/login/start"]);
});

test("a redirect is named, and a server that hangs takes too long", async (t) => {
  const account = { username: "a", password: "b" };
  const moved = new Client(server.url, { fetch: async () => Response.redirect("https://new.test/", 308) });
  for (const call of ["login", "info"]) await assert.rejects(moved[call](account), { status: 308, message: /redirect to https:..new.test/ });

  t.mock.timers.enable({ apis: ["setTimeout"] });
  const hang = () => new Promise(() => setImmediate(() => t.mock.timers.tick(30_000)));
  for (const call of ["login", "register", "info"]) await assert.rejects(new Client(server.url, { fetch: hang })[call](account), { code: "timeout" });
});

test("a call that is cancelled after its last request has left ends as unknown", async () => {
  const account = { username: "late", password: "pw", protocol: "chap" };
  for (const [call, more] of [["register", {}], ["changePassword", { newPassword: "new" }]]) {
    const controller = new AbortController();
    const cancelling = async (url, init) => {
      const reply = await fetch(url, init);
      if (url.pathname.endsWith("/finish")) controller.abort("stop");
      return reply;
    };
    const cancelled = new Client(server.url, { fetch: cancelling })[call]({ ...account, ...more, signal: controller.signal });
    await assert.rejects(cancelled, { code: "unknown", cause: "stop", message: /may have/ });
  }
  await new Client(server.url).login({ ...account, password: "new" });
});

test("a path prefix is kept, with or without its last slash", async () => {
  for (const prefix of ["/sso", "/sso/"]) {
    const strip = (url, init) => fetch(server.url + url.pathname.match(/^\/sso(\/.*)/)[1], init);
    const client = new Client(server.url + prefix, { fetch: strip });
    const account = { username: `under ${prefix}`, password: "pw" };
    await client.register(account);
    await client.login(account);
    assert.equal((await client.me()).username, account.username);
  }
});

test("unusable names and protocols are refused before any request", async () => {
  const client = new Client(server.url, { protocol: "bcrypt-session", fetch: () => assert.fail("sent") });
  for (const bad of [{ username: "" }, { username: ".." }, { username: 7 }, { protocol: "../logout" }]) {
    for (const call of ["register", "login"]) {
      await assert.rejects(client[call]({ username: "a", password: "b", ...bad }), { code: "invalid_input" });
    }
  }
});

test("a stored session of version 1 opens, and a newer one is left alone", async () => {
  const account = { username: "stored", password: "pw", protocol: "chap" };
  const store = memoryStore();
  const client = new Client(server.url, { store });
  await client.register(account);
  const { session } = await new Client(server.url).login(account);
  const text = (version) => `{"version":${version},"session":{"kind":"bearer","username":"stored","token":"${session}"}}`;
  await store.update(() => text(1));
  assert.equal((await client.me()).username, "stored");
  await store.update(() => text(2));
  await assert.rejects(client.login(account), { code: "runtime", message: /newer release/ });
  await store.update((kept) => assert.equal(kept, text(2)));
});
