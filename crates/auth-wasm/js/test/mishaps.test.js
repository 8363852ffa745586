// What the login page says when a reply is lost, Cancel comes late, or something changes behind its back.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { cut, field, goBack, heading, launch, message, press, said, submit, swallow, visit } from "./support/browser.js";
import { countersign } from "./support/package.js";
import { serve } from "./support/server.js";

const { Client } = countersign;
const config = 'preferred_protocol = "scram"\n[upgrade]\nfrom = ["chap", "bcrypt-session"]\n[scram]\niterations = 4096\n[bcrypt-session]\ncost = 5';
const [server, browser] = [await serve({ flags: ["--open-registration"], config, imports: [] }), await launch()];
after(() => Promise.all([server.stop(), browser.close()]));

const LOGGED_IN = "You are logged in";
const CHANGE = { "Current password": "old", "New password": "new" };
let count = 0;

async function registered(protocol = "scram", Name = `user ${count++}`, { url } = server) {
  await new Client(url, { protocol }).register({ username: Name, password: "old" });
  return { Name, Password: "old" };
}

/** A page on which a new user is logged in. */
async function entered(t, options) {
  const account = await registered();
  const visited = await visit(t, browser, server.url, options);
  await submit(visited.page, account);
  await heading(visited.page, LOGGED_IN);
  return { ...visited, ...account };
}

const logIn = (username, password) => new Client(server.url).login({ username, password });
const statusOfMe = (page) => page.evaluate(async () => (await fetch("/me")).status);

test("after a lost reply it finds out that the account was made, and that the password has changed", async (t) => {
  const { page } = await visit(t, browser, server.url);
  for (const path of ["/register/finish", "/password/finish"]) await swallow(page, path, cut);
  await press(page, "Create an account");
  await submit(page, { Name: "unlucky", Password: "old" });
  await said(page, "Your account is ready.");
  await press(page, "Change password");
  await submit(page, CHANGE);
  await said(page, "Your password is changed.");
  await logIn("unlucky", "new");
});

test("if it cannot find out, or Cancel comes late, it says that the password may have changed", async (t) => {
  for (const mishap of ["offline", "cancel"]) {
    const { page, Name } = await entered(t);
    await swallow(page, "/password/finish", (route) => (mishap === "cancel" ? press(page, "Cancel") : page.route("**/start", cut).then(() => cut(route))));
    await press(page, "Change password");
    await submit(page, CHANGE);
    await said(page, "Your session has ended.");
    assert.match(await message(page, "alert"), /your password may have changed/);
    await logIn(Name, "new");
  }
});

test("a late Cancel of a registration says that the account may exist", async (t) => {
  const { page } = await visit(t, browser, server.url);
  await swallow(page, "/register/finish", () => press(page, "Cancel"));
  await press(page, "Create an account");
  await submit(page, { Name: "hasty", Password: "old" });
  assert.match(await message(page, "alert"), /account may have been created/);
  await logIn("hasty", "old");
});

test("a lost reply to an upgrade leaves a live session", async (t) => {
  for (const protocol of ["chap", "bcrypt-session"]) {
    const { page } = await visit(t, browser, server.url);
    await swallow(page, "/password/finish", cut);
    await submit(page, await registered(protocol));
    await heading(page, LOGGED_IN);
    assert.equal(await page.locator("#account-protocol").textContent(), "scram");
    assert.equal(await statusOfMe(page), 200);
  }
});

test("Cancel during an upgrade logs out, or else shows the login", async (t) => {
  for (const [path, canLogOut] of [["/password/start", true], ["/password/finish", true], ["/password/start", false]]) {
    const { page } = await visit(t, browser, server.url);
    await swallow(page, path, () => press(page, "Cancel"));
    if (!canLogOut) await page.route("**/logout", cut);
    await submit(page, await registered("chap"));
    await (canLogOut ? said(page, "Cancelled.") : heading(page, LOGGED_IN));
    assert.equal(await statusOfMe(page), canLogOut ? 401 : 200);
  }
});

test("it notices that the session has ended, by itself and at a click", async (t) => {
  for (const notice of [(page) => page.clock.runFor(10_000), (page) => press(page, "Change password")]) {
    const { page, Name } = await entered(t, { prepare: (context) => context.clock.install() });
    server.run("user", "logout", Name);
    await notice(page);
    await heading(page, "Log in");
    assert.equal(await message(page, "status"), "Your session has ended. Log in again.");
    assert.equal(await field(page, "Name").inputValue(), Name);
  }
});

test("someone who is disabled in the change form is told that the session has ended", async (t) => {
  const { page, Name } = await entered(t);
  const rechecked = page.waitForResponse(/\/me$/);
  await press(page, "Change password");
  await rechecked;
  server.run("user", "disable", Name);
  await submit(page, CHANGE);
  await said(page, "Your session has ended.");
  assert.equal(await page.getByText("is wrong").count(), 0);
});

test("a switch of accounts ends the last session, but only once the new login has passed", async (t) => {
  const sessionsOf = (name) => JSON.parse(server.run("session", "list", name, "--json")).length;
  for (const [from, to] of [["scram", "scram"], ["bcrypt-session", "scram"], ["scram", "bcrypt-session"], ["bcrypt-session", "bcrypt-session"]]) {
    const [first, second] = [await registered(from), await registered(to)];
    const { page } = await visit(t, browser, `${server.url}/?protocol=${from}`);
    await submit(page, first);
    await heading(page, LOGGED_IN);
    await page.goto(`${server.url}/?switch&protocol=${to}`);
    await submit(page, { ...second, Password: "mistyped" });
    assert.match(await message(page, "alert"), /^Wrong name or password/);
    assert.deepEqual([first.Name, second.Name].map(sessionsOf), [1, 0]);
    await submit(page, second);
    await heading(page, LOGGED_IN);
    assert.equal(await page.locator("#account-name").textContent(), second.Name);
    assert.deepEqual([first.Name, second.Name].map(sessionsOf), [0, 1]);
  }
});

test("Back leads from a form to the view before it", async (t) => {
  const { page } = await visit(t, browser, server.url);
  await press(page, "Create an account");
  await goBack(page);
  await heading(page, "Log in");
  await submit(page, await registered());
  await press(page, "Change password");
  await goBack(page);
  await heading(page, LOGGED_IN);
  await press(page, "Log out");
  await heading(page, "Log in");
  await page.evaluate(() => new Promise((moved) => (addEventListener("popstate", () => moved()), history.forward())));
  await heading(page, "Log in");
});

test("it names the cause if WebAssembly is off", async (t) => {
  const locked = await launch([], undefined, ["--js-flags=--jitless"]);
  t.after(() => locked.close());
  const { page } = await visit(t, locked, server.url);
  assert.match(await message(page, "alert"), /needs WebAssembly, which this browser has turned off/);
  await submit(page, await registered());
  assert.match(await message(page, "alert"), /needs WebAssembly, which this browser has turned off/);
});

test("it notices that another tab has changed the user, or has logged out", async (t) => {
  const [{ context, page, Name }, other] = [await entered(t), await registered()];
  const tab = await context.newPage();
  await tab.goto(server.url);
  await tab.evaluate(async (username) => void (await new (await import("/index.js")).Client("/").login({ username, password: "old" })), other.Name);
  await page.evaluate(() => dispatchEvent(new Event("focus")));
  await said(page, `from ${Name} to ${other.Name}`);
  assert.equal(await page.locator("#account-name").textContent(), other.Name);
  await press(tab, "Log out");
  await said(page, "Your session has ended.");
});

test("it tries a name trimmed and then as typed, and refuses every name in the same words", async (t) => {
  await registered("scram", "hanna");
  await registered("scram", "off");
  server.run("user", "disable", "off");
  server.runWith("old", "user", "add", "spaced ", "--password-stdin");
  const { context, page } = await visit(t, browser, server.url);
  let asked = [];
  context.on("request", (request) => request.url().endsWith("/login/protocol") && asked.push(request.postDataJSON().username));
  // After a refusal the client asks once more, in case the account has just moved.
  for (const [Name, tried] of [["Hanna ", ["Hanna"]], ["spaced ", ["spaced", "spaced", "spaced "]]]) {
    asked = [];
    await submit(page, { Name, Password: "old" });
    await heading(page, LOGGED_IN);
    assert.deepEqual(asked, tried);
    await press(page, "Log out");
    await heading(page, "Log in");
  }
  const refusals = new Set();
  for (const [Name, Password] of [["hanna", "Old"], ["hanna", "wrong"], ["off", "old"], ["nobody ", "old"]]) {
    await submit(page, { Name, Password });
    refusals.add(await message(page, "alert"));
  }
  assert.equal(refusals.size, 1);
  assert.match([...refusals][0], /Capitals.*disabled/);
});

test("an attempt that expires, and a server that hangs, took too long", async (t) => {
  const hasty = await serve({ config: `attempt_seconds = 1\n${config}`, imports: [] });
  t.after(hasty.stop);
  hasty.runWith("old", "user", "add", "slow", "--password-stdin");
  const { page } = await visit(t, browser, hasty.url, { prepare: (context) => context.clock.install() });
  for (const stall of [(route) => setTimeout(() => route.continue(), 1100), () => page.clock.runFor(30_000)]) {
    await page.route("**/login/finish", stall, { times: 1 });
    await submit(page, { Name: "slow", Password: "old" });
    assert.equal(await message(page, "alert"), "That took too long. Try again.");
  }
});

test("after ten cancelled logins it gives the true wait", async (t) => {
  const [account, { page }] = [await registered(), await visit(t, browser, server.url)];
  await swallow(page, "/login/start", () => press(page, "Cancel"));
  for (let tries = 0; tries < 10; tries++) {
    await submit(page, account);
    await said(page, "Cancelled.");
  }
  await page.unrouteAll();
  await submit(page, account);
  assert.equal(await message(page, "alert"), "Too many attempts. Try again in 15 minutes. If you have a link to set a new password, open it on this device.");
});

test("a new password can be shown, and a new name cannot hide a character", async (t) => {
  const { page } = await visit(t, browser, server.url);
  const isShown = async (label) => {
    await field(page, label).fill("ac");
    await page.keyboard.press("ArrowLeft");
    await field(page, label).locator("+ button").click();
    await page.keyboard.type("b");
    assert.deepEqual([await field(page, label).inputValue(), await field(page, label).getAttribute("autocorrect")], ["abc", "off"]);
    return (await field(page, label).getAttribute("type")) === "text";
  };
  await press(page, "Create an account");
  assert.ok(await isShown("Password"));
  await submit(page, { Name: "tw\u200bin", Password: "old" });
  assert.equal(await message(page, "alert"), "A new name must not hold the invisible character U+200B.");
  await submit(page, { Name: "twin " });
  await press(page, "Change password");
  assert.ok(await isShown("New password"));
  await logIn("twin", "old");
});

test("on a secure origin a scram login needs no worker", async (t) => {
  const { requests, faults } = await entered(t);
  assert.deepEqual([requests.filter((url) => url.endsWith("/worker.js")), faults], [[], []]);
});
