// What the page does around a second factor, when things do not go straight.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { cut, heading, launch, message, press, said, submit, swallow, visit } from "./support/browser.js";
import { codesOf, freshCode } from "./support/codes.js";
import { countersign } from "./support/package.js";
import { serve } from "./support/server.js";

const config = 'preferred_protocol = "scram"\n[scram]\niterations = 4096\n[wamp-cra]\niterations = 4096';
const [server, browser] = [await serve({ config, imports: [] }), await launch()];
after(() => Promise.all([server.stop(), browser.close()]));

const [SET_UP, REPLACE, ON] = ["Set up a second factor", "Replace the second factor", "Your second factor is on."];
let count = 0;

/** Opens the setup, and gives its key. */
async function keyAfter(page, button) {
  if (button) await press(page, button);
  await heading(page, SET_UP);
  return page.locator("code").textContent();
}

/** A page on which a new user is logged in. */
async function entered(t, protocol = "scram") {
  const account = { Name: `user ${count++}`, Password: "old" };
  await new countersign.Client(server.url, { protocol }).register({ username: account.Name, password: "old" });
  const visited = await visit(t, browser, server.url, { prepare: (context) => context.clock.install() });
  await submit(visited.page, account);
  await heading(visited.page, "You are logged in");
  return { ...visited, account };
}

/** Likewise, with a second factor.  */
async function guarded(t) {
  const visited = await entered(t);
  const key = await keyAfter(visited.page, SET_UP);
  await submit(visited.page, { "Code from the app": codesOf(key)() });
  await said(visited.page, ON);
  const fresh = (of = key) => freshCode(server, visited.account.Name, of);
  const logIn = (of, password = "old") => new countersign.Client(server.url).login({ username: visited.account.Name, password, onCode: () => fresh(of) });
  return { ...visited, key, fresh, logIn };
}

test("a reload and a second tab show the key that was scanned", async (t) => {
  const { context, page } = await entered(t);
  const key = await keyAfter(page, SET_UP);
  await said(page, "If you lose your phone");
  assert.equal(await page.getByText("WAMP").isVisible(), false);
  const tab = await context.newPage();
  await Promise.all([page.reload(), tab.goto(server.url)]);
  assert.deepEqual([await keyAfter(page, SET_UP), await keyAfter(tab, SET_UP)], [key, key]);
  await submit(tab, { "Code from the app": codesOf(key)().replace(/\d/g, (digit) => "０１２３４５６７８９"[digit]).replace(/^.../, "$&-") });
  await said(tab, ON);
});

test("a wamp-cra user is warned first", async (t) => {
  const { page } = await entered(t, "wamp-cra");
  await press(page, SET_UP);
  await said(page, "Your WAMP clients will stop working");
});

test("a code from the old phone replaces the factor, also from an old session", async (t) => {
  const { page, account, key, fresh, logIn } = await guarded(t);
  server.sql(`UPDATE entry SET value = CAST(json_set(CAST(value AS TEXT), '$.value.since', 0) AS BLOB) WHERE space = 'session'`);
  await press(page, REPLACE);
  await said(page, "To replace the second factor, log in once more.");
  await submit(page, account);
  await submit(page, { Code: fresh() });
  await said(page, /enter a code from the old one.*ask whoever runs this site/);
  await submit(page, { Code: "1" });
  assert.match(await message(page, "alert"), /^That code is wrong/);
  await press(page, "Go back");
  await heading(page, "You are logged in");

  await press(page, REPLACE);
  await submit(page, { Code: fresh() });
  const next = await keyAfter(page);
  await page.reload();
  assert.equal(await keyAfter(page, REPLACE), next);
  await logIn(key);
  await submit(page, { "Code from the app": codesOf(next)() });
  await said(page, ON);
  await assert.rejects(logIn(key), { code: "wrong_code" });
  await logIn(next);
});

test("after Turn on, a lost reply or Cancel ends in what the server says", async (t) => {
  const cancel = (page) => () => press(page, "Cancel");
  for (const [mishap, outcome] of [
    [(page) => swallow(page, "/totp/finish", cut), ON],
    [(page) => swallow(page, "/totp/finish", cancel(page)), ON],
    [(page) => page.route("**/totp/finish", cut), "Cannot reach the server."],
    [(page) => page.route("**/totp/finish", cancel(page)), "Cancelled."],
    [(page) => swallow(page, "/totp/finish", (route) => page.route("**/me", cut).then(() => cut(route))), "your second factor may be on"],
  ]) {
    for (const isReplacing of [false, true]) {
      const { page, context, fresh } = await (isReplacing ? guarded : entered)(t);
      await press(page, isReplacing ? REPLACE : SET_UP);
      if (isReplacing) await submit(page, { Code: fresh() });
      const key = await keyAfter(page);
      await mishap(page);
      await submit(page, { "Code from the app": codesOf(key)() });
      await said(page, outcome);
      await context.close();
    }
  }
});

test("the account page follows changes of factor and groups", async (t) => {
  const { context, page, account } = await entered(t);
  const tab = await context.newPage();
  await tab.goto(server.url);
  await submit(tab, { "Code from the app": codesOf(await keyAfter(tab, SET_UP))() });
  await page.getByRole("button", { name: REPLACE }).waitFor();
  server.run("user", "set-groups", account.Name, "finance");
  await page.clock.runFor(10_000);
  await said(page, "finance");
  assert.deepEqual(await page.getByRole("definition").allTextContents(), [account.Name, "user", "finance", "on", "scram"]);
});

test("a password change takes one code, and leaves one new session", async (t) => {
  const { context, page, account, key, fresh, logIn } = await guarded(t);
  const [[before]] = [await context.cookies(), await logIn(key)];
  await press(page, "Change password");
  await submit(page, { "Current password": "old", "New password": "new" });
  await submit(page, { Code: fresh() });
  assert.equal(await message(page, "status"), "Your password is changed.");
  await heading(page, "You are logged in");
  assert.notEqual((await context.cookies())[0].value, before.value);
  assert.equal(JSON.parse(server.run("session", "list", account.Name, "--json")).length, 1);
  await logIn(key, "new");
});

test("the wait after ten wrong codes names them", async (t) => {
  const { page, account } = await guarded(t);
  await press(page, REPLACE);
  for (let code = 0; code < 10; code++) {
    await submit(page, { Code: `${code}` });
    assert.match(await message(page, "alert"), /check your phone's clock/);
  }
  const wait = "Too many wrong codes have been entered for this account. Try again in 15 minutes.";
  await submit(page, { Code: "10" });
  assert.equal(await message(page, "alert"), wait);
  await press(page, "Log out");
  await submit(page, account);
  await submit(page, { Code: "11" });
  assert.equal(await message(page, "alert"), wait);
});
