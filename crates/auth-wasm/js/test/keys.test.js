// The user's key in the npm package, and the example of encrypted notes in Chromium.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { createDecipheriv, createHmac } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";

import * as serenity from "@serenity-kit/opaque";

import { cut, field, launch, press, said, submit, swallow, visit } from "./support/browser.js";
import { countersign } from "./support/package.js";
import { binary, target } from "./support/paths.js";
import { blocks } from "./support/proxy.js";
import { serve } from "./support/server.js";

const [OLD, NEW, RESET] = ["correct horse", "battery staple", "a third password"];

test("the key is the first export key, and its box and id are as docs/protocols.md says", async (t) => {
  const server = await serve({ config: blocks("toml", "keys.md")[0] });
  t.after(server.stop);
  await serenity.ready;
  const post = async (route, body) => (await fetch(`${server.url}/opaque/login/${route}`, { method: "POST", body: JSON.stringify({ username: "ann", ...body }) })).json();
  async function stockLogin(password) {
    const begun = serenity.client.startLogin({ password });
    const { attempt, message } = await post("start", { message: begun.startLoginRequest });
    const { exportKey, finishLoginRequest } = serenity.client.finishLogin({ ...begun, loginResponse: message, password });
    return { exportKey, ...(await post("finish", { attempt, message: finishLoginRequest })) };
  }
  const hmac = (key, text) => createHmac("sha256", Buffer.from(key, "base64url")).update(text).digest();

  const [client, account] = [new countersign.Client(server.url), { username: "ann", password: OLD }];
  await client.register(account);
  const { userKey, userKeyId } = await client.login(account);
  assert.deepEqual([userKey, userKeyId], [(await stockLogin(OLD)).exportKey, hmac(userKey, "countersign key id").toString("base64url", 0, 16)]);
  await assert.rejects(client.changePassword({ ...account, newPassword: NEW, userKeyId: "another" }), { code: "wrong_key" });
  await assert.rejects(client.changePassword({ ...account, newPassword: NEW, newProtocol: "scram" }), { code: "key_required" });
  assert.deepEqual(await client.changePassword({ ...account, newPassword: NEW, userKeyId }), { userKeyId });

  const { exportKey, key_box } = await stockLogin(NEW);
  const box = Buffer.from(key_box, "base64url");
  const opener = createDecipheriv("chacha20-poly1305", hmac(exportKey, "countersign key box"), Buffer.alloc(12), { authTagLength: 16 }).setAuthTag(box.subarray(64));
  assert.equal(Buffer.concat([opener.update(box.subarray(0, 64)), opener.final()]).toString("base64url"), userKey);
  assert.deepEqual(await client.changePassword({ username: "ann", password: NEW, newPassword: OLD, newProtocol: "scram", dropKey: true }), {});
});

test("the manual's calls run", async (t) => {
  const server = await serve({ config: blocks("toml", "keys.md")[0] });
  t.after(server.stop);
  const client = new countersign.Client(server.url);
  await client.register({ username: "ann", password: OLD });
  const run = new Function("client", "username", "password", "newPassword", `return (async () => { ${blocks("js", "keys.md")[0]}; return userKey; })();`);
  assert.equal((await run(client, "ann", OLD, NEW)).length, 86);
});

test("the notes outlive a change of the password, a tab that dies in one, and with the recovery code a reset", async (t) => {
  const dir = mkdtempSync(join(tmpdir(), "countersign-notes-"));
  const example = spawn(join(target, "debug/examples/notes"), [join(target, "npm"), "127.0.0.1:0"], { cwd: dir, stdio: ["ignore", "pipe", "inherit"] });
  const closed = once(example, "close");
  t.after(async () => {
    example.kill();
    await closed;
    rmSync(dir, { recursive: true });
  });
  const url = /http:\S+/.exec(await Promise.race([once(createInterface(example.stdout), "line"), closed]))[0];
  const [browser, sent, note] = [await launch(), [], "Der Schl\u00fcssel liegt unter der Matte"];
  const device = () => visit(t, browser, url, { prepare: (context) => context.on("request", (request) => sent.push(request.url(), request.postData())) });
  async function opens(page, password, more = {}) {
    await submit(page, { Name: "ann", Password: password, ...more });
    await said(page, "Your notes are open.");
    assert.equal(await page.getByRole("textbox", { name: "Notes" }).inputValue(), note);
  }

  const { page, faults } = await device();
  await field(page, "Name").fill("ann");
  await field(page, "Password").fill(OLD);
  await press(page, "Set this password");
  await said(page, "Write down the recovery code");
  const code = await page.locator("#code").textContent();
  await page.getByRole("textbox", { name: "Notes" }).fill(note);
  await press(page, "Save");
  await said(page, "Saved.");
  await submit(page, { "Current password": OLD, "New password": NEW });
  await said(page, "Your password is changed.");

  const second = await device();
  t.after(() => browser.close());
  await opens(second.page, NEW);
  const died = new Promise((resolve) => swallow(second.page, "/password/finish", (route) => cut(route).then(() => resolve(second.page.close()))));
  await submit(second.page, { "Current password": NEW, "New password": OLD });
  await died;
  await page.reload();
  await opens(page, OLD);

  const link = execFileSync(binary, ["user", "invite", "ann", "--url", url], { cwd: dir, encoding: "utf8", stdio: "pipe" });
  await page.goto("about:blank");
  await page.goto(link.trim());
  await field(page, "Name").fill("ann");
  await field(page, "Password").fill(RESET);
  await press(page, "Set this password");
  await said(page, "enter your recovery code too");
  await submit(page, { "Recovery code": "0".repeat(32) });
  await said(page, "That recovery code is wrong.");
  await opens(page, RESET, { "Recovery code": code });
  await page.reload();
  await opens(page, RESET);

  const { userKey } = await new countersign.Client(`${url}/account`).login({ username: "ann", password: RESET });
  const held = Buffer.concat([Buffer.from(sent.join()), ...readdirSync(dir).map((name) => readFileSync(join(dir, name)))]);
  assert.ok(held.includes("byCode"));
  for (const secret of [note, Buffer.from(note).toString("hex"), code, userKey, OLD, NEW, RESET]) assert.ok(!held.includes(secret), secret);
  assert.deepEqual(faults, []);
});
