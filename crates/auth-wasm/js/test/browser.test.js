// The package in Chromium, on an insecure origin: tabs and other origins.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { launch, origin, visit } from "./support/browser.js";
import { countersign } from "./support/package.js";
import { serve } from "./support/server.js";

const [server, browser] = [await serve(), await launch()];
after(() => Promise.all([server.stop(), browser.close()]));

async function accountsOn({ url }) {
  const accounts = ["bcrypt-session", "chap"].map((protocol) => ({ username: protocol, password: "pw", protocol }));
  for (const account of accounts) await new countersign.Client(url).register(account);
  return accounts;
}

const [signed, plain] = await accountsOn(server);

/** Gives the page a global `client`, from the package's files as they are, with no bundler. */
const connect = (page, url = "/") =>
  page.evaluate(async (url) => void (window.client = new (await import("/index.js")).Client(url)), url);
const logIn = (page, account) => page.evaluate((account) => window.client.login(account), account);
const whoami = (page) => page.evaluate(async () => (await window.client.me())?.username);

test("three tabs share a bcrypt session through 450 requests at once", async (t) => {
  const { context, page } = await visit(t, browser, origin(server));
  await connect(page);
  await logIn(page, signed);
  const counters = [];
  // One early request is held back, so that the others would leave it outside the window.
  await context.route("**/me?*", async (route) => {
    if (counters.push(route.request().headers()["x-counter"]) === 5) await new Promise((go) => setTimeout(go, 3000));
    await route.continue();
  });
  const tabs = [page, await context.newPage(), await context.newPage()];
  for (const tab of tabs) await tab.goto(origin(server)).then(() => connect(tab));
  const burst = () =>
    Promise.all(Array.from({ length: 150 }, async (_, at) => (await window.client.fetch(`me?${at}`)).status));
  const statuses = await Promise.all(tabs.map((tab) => tab.evaluate(burst)));
  assert.deepEqual(statuses.flat(), Array(450).fill(200));
  assert.equal(new Set(counters).size, 450);

  await tabs[1].evaluate(() => window.client.logout());
  await assert.rejects(tabs[2].evaluate(burst), /nobody is logged in/);
});

test("a browser sends the bytes that were signed", async (t) => {
  const { page } = await visit(t, browser, origin(server));
  await connect(page);
  await logIn(page, signed);
  const statuses = await page.evaluate(async () => {
    const body = new FormData();
    body.append("note", "é");
    const headers = { "X-Note": "café", Cookie: "dropped=1" };
    const send = async (target, init) => (await window.client.fetch(target, { headers, ...init })).status;
    return [await send("me?"), await send("me?é='a b'|^"), await send("logout", { method: "POST", body })];
  });
  assert.deepEqual(statuses, [200, 200, 204]);
});

test("a cookie's token is not stored, and a bcrypt login ends the cookie's session", async (t) => {
  const { context, page } = await visit(t, browser, origin(server));
  await connect(page);
  const { session } = await logIn(page, plain);
  const stored = JSON.stringify((await context.storageState({ indexedDB: true })).origins);
  assert.ok(stored.includes("cookie") && !stored.includes(session), stored);
  await logIn(page, signed);
  assert.equal(await whoami(page), signed.username);
  assert.equal((await fetch(`${server.url}/me`, { headers: { Authorization: `Bearer ${session}` } })).status, 401);
});

test("without IndexedDB a bcrypt session lasts until the reload, and a cookie beyond it", async (t) => {
  const prepare = (context) => context.addInitScript(() => delete window.indexedDB);
  const { page } = await visit(t, browser, origin(server), { prepare });
  for (const [account, afterReload] of [[signed, undefined], [plain, plain.username]]) {
    await connect(page);
    await logIn(page, account);
    assert.equal(await whoami(page), account.username);
    await page.reload().then(() => connect(page));
    assert.equal(await whoami(page), afterReload);
  }
});

test("a page on an allowed origin logs in to another server, and any other cannot", async (t) => {
  const remote = await serve({ config: `[http]\nallowed_origins = ["${origin(server)}"]` });
  t.after(remote.stop);
  await accountsOn(remote);
  const open = async (host) => {
    const { page } = await visit(t, browser, origin(server, host), { bypassCSP: true });
    await connect(page, origin(remote, "api.test"));
    return page;
  };
  const page = await open("login.test");
  for (const account of [signed, plain]) {
    await logIn(page, account);
    await page.reload().then(() => connect(page, origin(remote, "api.test")));
    assert.equal(await whoami(page), account.username);
  }
  await assert.rejects(logIn(await open("other.test"), plain), /cannot reach the server/);
});
