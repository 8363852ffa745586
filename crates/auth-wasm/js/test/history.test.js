// Every kind of change, from the page and from the command line, is in the history once.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { test } from "node:test";

import { URI } from "otpauth";

import { heading, launch, message, press, submit, visit } from "./support/browser.js";
import { binary } from "./support/paths.js";
import { MIRA } from "./support/recipes.js";
import { serve } from "./support/server.js";

const CHEAP = "[opaque]\nmemory_kib = 19456\niterations = 2\nparallelism = 1\n[wamp-cra]\niterations = 4096\n";
const PASSWORD = "battery staple";

test("the history has each change once, with who made it", async (t) => {
  const server = await serve({ config: CHEAP, imports: [["htpasswd", "saved/traefik-comma.htpasswd"]] });
  t.after(server.stop);
  const browser = await launch();
  t.after(() => browser.close());
  const [operator, self] = [process.env.SUDO_USER || userInfo().username, "self 127.0.0.1"];
  let [count, last] = [0, undefined];
  const gains = (username, action, by) => {
    const all = JSON.parse(server.run("history", "--json"));
    assert.deepEqual(all.slice(count).map((entry) => [entry.username, entry.action, entry.by]), [[username, action, by]]);
    [count, last] = [all.length, all.at(-1)];
  };
  const command = (line, action) => {
    const said = server.runWith(PASSWORD, ...line.split(" "));
    gains(line.split(" ")[2], action, operator);
    return said.trim();
  };
  const open = async (url) => (await visit(t, browser, url)).page;
  gains(null, "import", operator);

  let page = await open(server.url);
  await submit(page, MIRA);
  await heading(page, "You are logged in");
  gains("mira", "upgrade", self);
  await press(page, "Change password");
  await submit(page, { "Current password": MIRA.Password, "New password": PASSWORD });
  assert.match(await message(page, "status"), /^Your password is changed/);
  gains("mira", "password", self);
  await server.logs(/password change .* outcome=passed/);
  assert.deepEqual(server.log().match(/(upgrade|password change)(?= protocol.*outcome=passed)/g), ["upgrade", "password change"]);

  page = await open(server.url);
  await press(page, "Create an account");
  await submit(page, { Name: "hal", Password: PASSWORD });
  await heading(page, "You are logged in");
  gains("hal", "create", self);

  const secrets = [PASSWORD];
  for (const action of ["create", "password"]) {
    const link = command(`user invite gina --url ${server.url} --group staff`, "invite");
    page = await open(link);
    await submit(page, { "New password": PASSWORD });
    await heading(page, "You are logged in");
    gains("gina", action, self);
    secrets.push(/invite=(\w+)/.exec(link)[1]);
  }
  const started = page.waitForResponse(/totp\/start/);
  await press(page, "Set up a second factor");
  const totp = URI.parse((await (await started).json()).uri);
  assert.equal(totp.issuer, "127.0.0.1");
  await submit(page, { "Code from the app": totp.generate() });
  await heading(page, "You are logged in");
  gains("gina", "totp-setup", self);

  command("user set-groups gina admin", "groups");
  assert.deepEqual([last.before, last.after], [["staff"], ["admin"]]);
  secrets.push(totp.secret.base32, command("token create gina job", "token-create").slice(3));
  for (const [line, action] of Object.entries({
    "token revoke gina job": "token-revoke",
    "user add-group gina finance": "groups",
    "user remove-group gina admin": "groups",
    "user set-role gina boss": "role",
    "user set-profile gina --email g@example.org": "profile",
    "user totp-reset gina": "totp-reset",
    "user passwd gina --password-stdin": "password",
    "user logout gina": "logout",
    "user disable gina": "disable",
    "user enable gina": "enable",
    "user remove gina": "remove",
    "user free gina": "free",
    "user add robot --protocol wamp-cra --password-stdin": "create",
    "user upgrade robot": "upgrade",
    [`user invite ivy --url ${server.url}`]: "invite",
    "user remove ivy": "withdraw",
  })) command(line, action);

  // The copy is older than the last change, whose entry the restore keeps.
  const [copy, moved] = [`${server.store}.copy`, `${server.store}.moved`];
  server.run("backup", copy);
  command("user logout hal", "logout");
  server.run("backup", moved);
  const asMaria = (...words) => execFileSync(binary, [...words, "--store", moved], { env: { SUDO_USER: "maria" }, stdio: "pipe" });
  asMaria("restore", copy);
  const text = asMaria("history", "--json").toString();
  assert.deepEqual(JSON.parse(text).slice(count - 1).map(({ action, by }) => [action, by]), [["logout", operator], ["restore", "maria"]]);
  assert.deepEqual(secrets.filter((secret) => text.includes(secret)), []);

  assert.ok(readFileSync(moved).includes("finance"));
  execFileSync(binary, ["keygen", `${moved}.key`]);
  asMaria("rekey", "--new-key-file", `${moved}.key`);
  assert.ok(!readFileSync(moved).includes("finance"));
});
