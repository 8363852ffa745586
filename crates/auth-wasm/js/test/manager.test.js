// What Chromium's own password manager decides. Only a browser with a window has one, so this runs under Xvfb.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { after, test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { chromium } from "playwright-core";

import { field, heading, launchOptions, press, program, said, submit } from "./support/browser.js";
import { codesOf, freshCode } from "./support/codes.js";
import { countersign } from "./support/package.js";
import { serve } from "./support/server.js";

const screen = spawn(program("Xvfb"), ["-displayfd", "1", "-nolisten", "tcp"], { stdio: ["ignore", "pipe", "ignore"] });
const DISPLAY = `:${String(await once(screen.stdout, "data")).trim()}`;
const server = await serve({ config: 'preferred_protocol = "scram"\n[scram]\niterations = 4096', imports: [] });
const options = launchOptions();
// An empty path gives a new profile. The manager is off in the private ones of `newContext`.
const context = await chromium.launchPersistentContext("", {
  ...options,
  headless: false,
  env: { ...process.env, DISPLAY },
  ignoreDefaultArgs: [...options.ignoreDefaultArgs, "--enable-automation"],
});
after(() => Promise.all([server.stop(), context.close().finally(() => screen.kill())]));

const [settings, internals] = [await context.newPage(), await context.newPage()];
await settings.goto("chrome://password-manager");
await internals.goto("chrome://password-manager-internals");

const LOGGED_IN = "You are logged in";
/** Chromium heeds what a script does to a field only so long after a key or a click. */
const GESTURE_MS = 5500;
const offers = internals.getByText("Decision: ASK the user");
let count = 0;

/** The login page of a site of its own, on which nothing polls. `offered` gives the number of offers since its last call. */
async function site(t) {
  const [page, url] = [await context.newPage(), `http://site${count++}.test:${server.port}/`];
  t.after(() => page.close());
  await page.addInitScript("setInterval = () => 0");
  await page.goto(url);
  let seen = await offers.count();
  const offered = async (expected) => {
    if (expected) await offers.nth(seen).waitFor();
    // Chromium decides after a request, and nothing tells when it has decided against.
    else await page.evaluate(() => fetch("healthz").then((reply) => reply.text())).then(() => sleep(700));
    const before = seen;
    assert.equal((seen = await offers.count()) - before, expected);
  };
  return { page, url, offered };
}

async function registered() {
  const account = { Name: `user${count++}`, Password: "old password" };
  await new countersign.Client(server.url).register({ username: account.Name, password: account.Password });
  return account;
}

/** Likewise, logged in with a password that the browser has saved. */
async function saved(t) {
  const [visited, account] = [await site(t), await registered()];
  const entry = { url: visited.url, username: account.Name, password: account.Password, note: "", useAccountStore: false };
  await settings.evaluate((entry) => globalThis.chrome.passwordsPrivate.addPassword(entry), entry);
  await visited.page.reload();
  await submit(visited.page, account);
  await heading(visited.page, LOGGED_IN);
  await visited.offered(0);
  return { ...visited, account };
}

async function fillChange(page, current = "old password") {
  await press(page, "Change password");
  await field(page, "Current password").fill(current);
  await field(page, "New password").fill("never set");
}

test("it offers to save at once after a registration and a login", async (t) => {
  const first = await site(t);
  await press(first.page, "Create an account");
  await submit(first.page, { Name: "newcomer", Password: "old password" });
  await first.offered(1);
  const second = await site(t);
  await submit(second.page, { Name: "newcomer", Password: "old password" });
  await second.offered(1);
});

test("it offers nothing for a login that was refused, or a registration that was left", async (t) => {
  const { page, offered } = await site(t);
  await submit(page, await registered().then((account) => ({ ...account, Password: "mistyped" })));
  await said(page, "Wrong name or password");
  await press(page, "Create an account");
  await offered(0);
  await field(page, "Name").fill("undecided");
  await field(page, "Password").fill("never set");
  await press(page, "Log in");
  await offered(0);
});

test("it offers to overwrite a saved password only once the change has passed", async (t) => {
  const { page, offered, account } = await saved(t);
  await fillChange(page);
  await press(page, "Back to your account");
  await offered(0);

  await fillChange(page, "mistyped");
  await page.keyboard.press("Enter");
  await said(page, "The current password is wrong.");
  await press(page, "Back to your account");
  await offered(0);

  await fillChange(page);
  await sleep(GESTURE_MS);
  await page.goBack();
  await heading(page, LOGGED_IN);
  await offered(0);

  await fillChange(page);
  server.run("user", "logout", account.Name);
  await page.evaluate(() => dispatchEvent(new Event("focus")));
  await said(page, "Your session has ended.");
  await offered(0);
  assert.equal(await page.locator("#change-new").inputValue(), "");

  await submit(page, account);
  await heading(page, LOGGED_IN);
  await offered(0);
  await fillChange(page);
  await page.keyboard.press("Enter");
  await offered(1);
});

test("with a second factor, it waits for the code", async (t) => {
  const { page, offered, account } = await saved(t);
  await fillChange(page);
  await press(page, "Back to your account");
  await press(page, "Set up a second factor");
  await heading(page, "Set up a second factor");
  const key = await page.locator("code").textContent();
  const fresh = () => freshCode(server, account.Name, key);
  await submit(page, { "Code from the app": codesOf(key)() });
  await heading(page, LOGGED_IN);
  await offered(0);

  await fillChange(page);
  await page.keyboard.press("Enter");
  await submit(page, { Code: "1" });
  await said(page, "That code is wrong");
  await press(page, "Go back");
  await offered(0);
  await press(page, "Change password");
  await submit(page, { Code: fresh() });
  await offered(1);

  const other = await site(t);
  await submit(other.page, { ...account, Password: "never set" });
  await submit(other.page, { Code: fresh() });
  await other.offered(1);
});
