// Invitations and the second factor, on a phone-sized page behind the Caddy recipe. The codes come from `otpauth`.

import assert from "node:assert/strict";
import { test } from "node:test";

import jsQR from "jsqr";
import { URI } from "otpauth";
import { PNG } from "pngjs";

import { application } from "./support/application.js";
import { field, heading, launchBefore, message, visit } from "./support/browser.js";
import { codesOf } from "./support/codes.js";
import { countersign } from "./support/package.js";
import { replace } from "./support/proxy.js";
import { LAYOUTS, MIRA, deploy, recipe, send, serveUsers } from "./support/recipes.js";
import { serve } from "./support/server.js";

const PHONE = { viewport: { width: 360, height: 640 }, deviceScaleFactor: 2, isMobile: true, hasTouch: true, colorScheme: "dark" };
const CHEAP = "[opaque]\nmemory_kib = 19456\niterations = 2\nparallelism = 1\n[scram]\niterations = 4096\n";
const PASSWORD = "battery staple";
const { app, login } = LAYOUTS["one-host"];

const invite = (server, name, ...flags) => JSON.parse(server.run("user", "invite", name, "--url", login, "--json", ...flags));

/** Presses Tab until `target` has the focus. */
async function tabTo(page, target) {
  await target.waitFor();
  for (let tabs = 0; !(await target.evaluate((element) => element === document.activeElement)); tabs++) {
    assert.ok(tabs < 12, "the keyboard does not reach it");
    await page.keyboard.press("Tab");
  }
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth), "the page is wider than the phone");
  const heights = await page.locator("a:visible, button:visible").evaluateAll((all) => all.map((one) => one.getBoundingClientRect().height));
  assert.ok(Math.min(...heights) >= 44, `a finger would miss one of ${heights}`);
}

async function type(page, values) {
  for (const [label, text] of Object.entries(values)) {
    await tabTo(page, field(page, label));
    await page.keyboard.press("Control+A");
    await page.keyboard.insertText(text);
  }
  await page.keyboard.press("Enter");
}

async function follow(page, role, name) {
  await tabTo(page, page.getByRole(role, { name, exact: true }));
  await page.keyboard.press("Enter");
}

/** Scans the QR code from the screen, and holds it against the key beside it. */
async function scan(page) {
  await heading(page, "Set up a second factor");
  const { data, width, height } = PNG.sync.read(await page.screenshot());
  const totp = URI.parse(jsQR(data, width, height, { inversionAttempts: "dontInvert" }).data);
  assert.equal(totp.secret.base32, await page.locator("code").textContent());
  return totp;
}

test("a team behind the Caddy recipe", async (t) => {
  const config = recipe("one-host", "countersign.toml").replace(/^# (\[page\]|title = |\[totp\]|required_for = )/gm, "$1");
  const server = await serveUsers(t, replace(config, [["[http]", `${CHEAP}[http]`]]));
  const behind = await application(t);
  const front = await deploy(t, "Caddy", "one-host", server, behind);
  const browser = await launchBefore(t, front);
  const secrets = [];

  await t.test("an invited user sets a password and a second factor, and reaches /admin", async (t) => {
    const { url, token } = invite(server, "gina");
    const { page, context, faults, requests } = await visit(t, browser, url, PHONE);
    await heading(page, "Set your password");
    assert.equal(await page.title(), "Set your password · Example Ltd");
    assert.equal(await page.getByRole("banner").textContent(), "Example Ltd");
    await type(page, { "New password": "eleven char" });
    assert.equal(await message(page, "alert"), "The new password must have at least 12 characters.");
    await type(page, { "New password": PASSWORD });
    await heading(page, "You are logged in");
    assert.equal(page.url(), login);
    await follow(page, "link", "Go to the application");
    await heading(page, "Hello, gina");
    behind.take();

    server.run("user", "set-groups", "gina", "admin", "finance");
    await page.goto(`${app}/admin/users`);
    await heading(page, "You need a second factor");
    await follow(page, "link", "Set up a second factor");
    const totp = await scan(page);
    assert.deepEqual([totp.issuer, totp.label], ["Example Ltd", "gina"]);
    const next = codesOf(totp.secret.base32);
    secrets.push(token, totp.secret.base32);
    await type(page, { "Code from the app": "1" });
    assert.equal(await message(page, "alert"), "That code is wrong: if the next one is too, check your phone's clock.");
    assert.deepEqual(behind.take(), []);
    const first = next();
    await type(page, { "Code from the app": first.replace(/^.../, "$& ") });
    await page.waitForURL(`${app}/admin/users`);
    const [{ user, view, headers }] = behind.take();
    assert.deepEqual([user, view, headers["remote-groups"]], ["gina", "admin", "user,admin,finance"]);

    await context.clearCookies();
    await page.goto(`${app}/admin/users`);
    await type(page, { Name: "gina", Password: PASSWORD });
    await heading(page, "Enter your code");
    assert.equal(await field(page, "Code").getAttribute("autocomplete"), "one-time-code");
    await page.keyboard.press("Escape");
    assert.equal(await message(page, "status"), "Cancelled.");
    await type(page, { Password: PASSWORD });
    await type(page, { Code: first });
    assert.match(await message(page, "alert"), /^That code (has been used|is wrong)/);
    assert.deepEqual(await context.cookies(), []);
    await type(page, { Code: next() });
    await page.waitForURL(`${app}/admin/users`);
    assert.deepEqual(faults, []);
    assert.ok(requests.every((address) => !address.split("#")[0].includes(token)));
  });

  await t.test("someone who is invited as an admin can only set up a second factor or log out", async (t) => {
    const { page, faults } = await visit(t, browser, invite(server, "Ada", "--role", "Admin").url, PHONE);
    await page.getByText("Open this link there instead").waitFor();
    await type(page, { "New password": PASSWORD });
    await heading(page, "Set up a second factor");
    await follow(page, "button", "Back to your account");
    await heading(page, "You need a second factor");
    await page.goto(`${login}logout`);
    await follow(page, "button", "Log out");
    await heading(page, "Log in");

    behind.take();
    await page.goto(`${app}/notes`);
    await type(page, { Name: "ada", Password: PASSWORD });
    const next = codesOf((await scan(page)).secret.base32);
    assert.deepEqual(behind.take(), []);
    await type(page, { "Code from the app": next() });
    await page.waitForURL(`${app}/notes`);
    assert.deepEqual(behind.take().map(({ user }) => user), ["Ada"]);
    assert.deepEqual(faults, []);
  });

  await t.test("a used, replaced or expired link says so", async (t) => {
    const [replaced, used, expired, late] = ["hal", "hal", "ivy", "jo"].map((name) => invite(server, name));
    await new countersign.Client(`${server.url}/sso`).register({ username: "hal", password: PASSWORD, invite: used.token });
    server.sql("UPDATE entry SET expires_at = 1 WHERE space = 'invitation' AND name = 'ivy'");
    const { page } = await visit(t, browser, login, PHONE);
    await heading(page, "Log in");
    for (const { url } of [replaced, used, expired]) {
      // As when it is pasted into the same tab.
      await Promise.all([page.waitForEvent("load"), page.goto(url)]);
      await heading(page, "This link no longer works");
    }
    await Promise.all([page.waitForEvent("load"), page.goto(late.url)]);
    await heading(page, "Set your password");
    invite(server, "jo");
    await type(page, { "New password": PASSWORD });
    await heading(page, "This link no longer works");
    await follow(page, "link", "Go to the login");
    await heading(page, "Log in");
  });

  await t.test("a link works as long as its token is whole, and otherwise is called damaged", async (t) => {
    const { url, token } = invite(server, "zoë.b");
    const { page } = await visit(t, browser, login, PHONE);
    const open = async (link, title) => {
      await page.goto("about:blank");
      await page.goto(link);
      await heading(page, title);
    };
    const [cut, withNext] = [url.split("&user=")[0], (link) => link.replace("#", "?next=/#")];
    for (const link of [url.slice(0, url.indexOf(token) + 40), url.replace(token, ""), url.replace(token, `${token.slice(0, 30)} ${token.slice(30)}`)]) {
      await open(link, "This link is damaged");
    }
    // An application's own fragment.
    for (const own of ["7", "7".repeat(64)]) await open(`${login}?next=/#invite=${own}`, "Log in");
    const mangled = [`${url}.`, `${url})`, url.replace("&", "&amp;"), `${url}?utm_source=mail`, url.replace("#", "?utm_source=mail#"), url.slice(0, -3)];
    for (const link of [...mangled, withNext(cut), `${cut}.`, cut]) {
      await open(link, "Set your password");
      assert.equal(await page.locator("#invite-shown").textContent(), "zoë.b", link);
    }
    await type(page, { "New password": PASSWORD });
    await heading(page, "You are logged in");
  });

  await t.test("an old session logs in again for the setup, and a password change asks for one code", async (t) => {
    server.runWith(MIRA.Password, "user", "passwd", "mira", "--protocol", "bcrypt-session", "--password-stdin");
    // With the protocol named, the account stays on bcrypt-session.
    const { page, faults } = await visit(t, browser, `${login}?protocol=bcrypt-session`, PHONE);
    await type(page, MIRA);
    await heading(page, "You are logged in");
    server.sql(`UPDATE entry SET value = CAST(json_set(CAST(value AS TEXT), '$.value.since', 0) AS BLOB) WHERE space = 'session'`);
    await follow(page, "button", "Set up a second factor");
    assert.equal(await message(page, "status"), "To set up a second factor, log in once more.");
    await type(page, { Password: MIRA.Password });
    const next = codesOf((await scan(page)).secret.base32);
    await type(page, { "Code from the app": next() });
    await heading(page, "You are logged in");
    assert.equal(await page.locator("code").textContent(), "");

    await follow(page, "button", "Change password");
    await type(page, { "Current password": MIRA.Password, "New password": PASSWORD });
    await page.getByText("Changing your password needs a code.").waitFor();
    await type(page, { Code: next() });
    assert.equal(await message(page, "status"), "Your password is changed.");
    await follow(page, "link", "Go to the application");
    await heading(page, "Hello, mira");
    assert.deepEqual(faults, []);
  });

  await t.test("a script's token passes, and no log has a secret", async () => {
    const token = server.run("token", "create", "gina", "job", "--no-code").trim();
    behind.take();
    assert.equal((await send(front, `${app}/admin/users`, { headers: { Authorization: `Bearer ${token}` } })).status, 200);
    assert.deepEqual(behind.take().map(({ user }) => user), ["gina"]);
    assert.deepEqual([token, ...secrets].filter((secret) => (server.log() + front.log()).includes(secret)), []);
  });
});

test("the package asks for a code through its callback", async (t) => {
  const server = await serve({ config: CHEAP });
  t.after(server.stop);
  const [client, account] = [new countersign.Client(server.url), { username: "kim", password: PASSWORD }];
  await client.register(account);
  await client.login(account);
  const next = codesOf((await client.startTotp()).secret);
  await assert.rejects(client.finishTotp("1"), { code: "wrong_code" });
  await client.finishTotp(next());
  assert.equal((await client.me()).totp, true);

  await assert.rejects(client.login(account), { code: "code_required", status: 401 });
  await assert.rejects(client.changePassword({ ...account, newPassword: "new" }), { code: "code_required" });
  await assert.rejects(client.login({ ...account, onCode: () => "1" }), { code: "wrong_code" });
  await assert.rejects(client.login({ ...account, onCode: () => 123456 }), { code: "invalid_input" });
  await assert.rejects(client.login({ ...account, onCode: () => Promise.reject(new RangeError("closed")) }), RangeError);
  const asked = [];
  await client.login({ ...account, onCode: async ({ code }) => (asked.push(code) > 1 ? next() : "1") });
  assert.deepEqual(asked, ["code_required", "wrong_code"]);
});
