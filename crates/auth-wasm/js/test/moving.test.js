// Moving accounts to scram, under Node and in Chromium. The tests of `countersign-client` have the rules themselves.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { after, test } from "node:test";

import { heading, launch, origin, press, submit, visit } from "./support/browser.js";
import { countersign } from "./support/package.js";
import { root } from "./support/paths.js";
import { PROTOCOLS, serve } from "./support/server.js";

const { Client } = countersign;
const OLD = PROTOCOLS.slice(0, 5);
const config = `preferred_protocol = "scram"\n[upgrade]\nfrom = ${JSON.stringify(OLD)}\n[scram]\niterations = 4096`;
const [server, browser] = [await serve({ config }), await launch()];
after(() => Promise.all([server.stop(), browser.close()]));

const password = "tin\u00a0kettle 4";
let count = 0;

async function registered(protocol, own = password) {
  const account = { username: `user ${count++}`, password: own };
  await new Client(server.url, { protocol }).register(account);
  return account;
}

async function protocolOf({ username }) {
  const reply = await fetch(`${server.url}/login/protocol`, { method: "POST", body: JSON.stringify({ username }) });
  return (await reply.json()).protocol;
}

test("imported users of three kinds log in to the page with a name and a password alone", async (t) => {
  const imports = [["django", "hashes/django-stock.json"], ["htpasswd", "saved/traefik-comma.htpasswd"], ["chap", "users/chap.csv"]];
  const mixed = await serve({ flags: [], config: 'preferred_protocol = "scram"', imports });
  t.after(mixed.stop);
  const passwords = (folder) => JSON.parse(readFileSync(join(root, "crates/auth-import/tests/fixtures", folder, "passwords.json")));
  const users = [
    ...Object.entries(passwords("hashes")).map((user) => [...user, "scram"]),
    ["mira", "tin kettle 4", "bcrypt-session"],
    ["alice", passwords("users").alice, "chap"],
  ];
  assert.ok(users.some(([, own]) => own.includes("\u00a0")));
  const { page, faults } = await visit(t, browser, origin(mixed));
  assert.equal(await page.locator("select").count(), 0);
  for (const [Name, Password, protocol] of users) {
    await submit(page, { Name, Password });
    await heading(page, "You are logged in");
    assert.deepEqual([await page.locator("#account-name").textContent(), await page.locator("#account-protocol").textContent()], [Name, protocol]);
    await press(page, "Log out");
    await heading(page, "Log in");
  }
  assert.deepEqual(faults, []);
});

for (const protocol of OLD) {
  test(`${protocol}: one login makes a scram account`, async () => {
    const [account, client] = [await registered(protocol), new Client(server.url)];
    assert.equal((await client.login(account)).protocol, "scram");
    assert.equal((await client.me()).protocol, "scram");
    await new Client(server.url, { protocol: "scram" }).login(account);
  });
}

test("no upgrade over plain HTTP to another host, without checked certificates, or for a caller who chose", async (t) => {
  const forwarded = (url, init) => fetch(server.url + url.pathname, init);
  const stays = async (url, options, account) => {
    await new Client(url, { fetch: forwarded, ...options }).login(account);
    await new Client(url, { fetch: forwarded, ...options }).changePassword({ ...account, newPassword: password });
    assert.equal(await protocolOf(account), "chap");
  };
  const account = await registered("chap");
  for (const url of ["http://login.test", "http://127.0.0.1.test", "http://localhost.test"]) {
    await assert.rejects(stays(url, {}, account), { code: "unsafe", message: /`accept`/ });
    await stays(url, { accept: PROTOCOLS }, account);
  }
  for (const options of [{ protocol: "chap" }, { accept: ["chap"] }]) await stays(server.url, options, account);
  t.after(() => delete process.env.NODE_TLS_REJECT_UNAUTHORIZED);
  process.env.NODE_TLS_REJECT_UNAUTHORIZED = "0";
  await stays("https://login.test", { accept: PROTOCOLS }, account);
  delete process.env.NODE_TLS_REJECT_UNAUTHORIZED;
  assert.equal((await new Client("https://login.test", { fetch: forwarded }).login(account)).protocol, "scram");
});

test("the page upgrades on loopback, and not on another host's plain HTTP", async (t) => {
  for (const protocol of ["chap", "bcrypt-session"]) {
    const { username } = await registered(protocol);
    for (const [address, expected] of [[origin(server), protocol], [server.url, "scram"]]) {
      const { page } = await visit(t, browser, address);
      await submit(page, { Name: username, Password: password });
      await heading(page, "You are logged in");
      assert.equal(await page.locator("#account-protocol").textContent(), expected);
    }
  }
});

test("a server that names an unaccepted protocol, or does not prove itself, is refused", async () => {
  await assert.rejects(new Client(server.url, { accept: ["scram"] }).login(await registered("chap")), { code: "unsafe" });
  for (const message of [undefined, `v=${"A".repeat(43)}=`]) {
    const forging = async (url, init) => {
      const reply = await fetch(url, init);
      return url.pathname.endsWith("/finish") ? Response.json({ ...(await reply.json()), message }) : reply;
    };
    const [account, client] = [await registered("scram"), new Client(server.url, { fetch: forging })];
    await assert.rejects(client.login(account), { code: "bad_signature" });
    assert.equal(await client.me(), null);
    await assert.rejects(client.changePassword({ ...account, newPassword: "new" }), { code: "bad_signature" });
  }
});
