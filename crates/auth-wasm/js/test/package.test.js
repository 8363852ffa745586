// The installed package, without a server.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { pbkdf2Sync } from "node:crypto";
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";

import { countersign, project } from "./support/package.js";

const { Client, bcryptSession, chap, phpwd, secureJsLogin, wampCra } = countersign;
const installed = join(project, "node_modules/countersign");
const salting = (iterations) => ({ salt: "salt", iterations, keylen: 32 });
const node = (...args) => execFileSync(process.execPath, args, { cwd: project, encoding: "utf8", timeout: 120_000 });

test("the wasm is under 200 KB gzipped", (t) => {
  const wasm = readFileSync(join(installed, "wasm_bg.wasm"));
  const size = gzipSync(wasm).length;
  t.diagnostic(`${wasm.length} bytes, ${size} gzipped`);
  assert.ok(size < 200_000, `${size} bytes`);
});

test("it has a README, both licences and the crates' version", () => {
  for (const name of ["README.md", "LICENSE-MIT", "LICENSE-APACHE"]) assert.ok(readdirSync(installed).includes(name));
  assert.doesNotMatch(JSON.parse(readFileSync(join(installed, "package.json"))).version, /^0\.0\.0/);
});

test("its types accept right calls and refuse wrong ones", () => {
  const source = `
    import { Client, onchallenge, wampCra } from "countersign";
    const client = new Client("/", { limits: { cost: [10, 12] } });
    export const expiry: Date = (await client.login({ username: "a", password: "b", protocol: "chap" })).expiresAt;
    export const wampy: (method: string, extra: Record<string, unknown>) => Promise<string> = onchallenge(client);
    export const drop_in: typeof fetch = client.fetch;
    // @ts-expect-error
    await client.login({ username: "a", password: "b", protocol: "srp" });
    // @ts-expect-error
    await wampCra.register({ salt: "s" }, "b");`;
  writeFileSync(join(project, "typed.ts"), source);
  const tsc = fileURLToPath(import.meta.resolve("typescript/bin/tsc"));
  assert.equal(node(tsc, "--noEmit", "--strict", "--module", "nodenext", "--target", "es2022", "typed.ts"), "");
});

test("a program waits for its derivation, and then ends by itself", () => {
  const program = `
    import { wampCra } from "countersign";
    for (const round of [1, 2]) console.log((await wampCra.register(${JSON.stringify(salting(1000))}, "pw")).key);`;
  const key = pbkdf2Sync("pw", "salt", 1000, 32, "sha256").toString("base64");
  assert.equal(node("--input-type=module", "--eval", program), `${key}\n${key}\n`);
});

test("progress rises to 1", async () => {
  const chain = { salt: "AAAA", minIndex: 1, maxIndex: 50_000, updateIndex: 3, minDecrement: 1 };
  for (const [protocol, offer] of [
    [wampCra, salting(50_000)],
    [phpwd, chain],
    [secureJsLogin, { iterations1: 50_000, length: 32, salt_length: 12 }],
  ]) {
    const seen = [];
    await protocol.register(offer, "pw", { onProgress: (fraction) => seen.push(fraction) });
    assert.ok(seen.length > 2 && seen[0] > 0 && seen.at(-1) === 1, `${seen}`);
    assert.deepEqual(seen, seen.toSorted());
  }
});

test("cancelling stops running and queued work, and frees the workers", async () => {
  const controller = new AbortController();
  const { signal } = controller;
  // Days of work each: a worker that ran on would keep this file from ending.
  const endless = () => bcryptSession.hashPassword(`$2b$31$${".".repeat(22)}`, "pw", { signal, limits: { cost: [5, 31] } });
  const stopping = wampCra.register(salting(10_000_000), "pw", { signal, onProgress: () => controller.abort("stop") });
  const results = await Promise.allSettled([stopping, ...Array.from({ length: 6 }, endless)]);
  assert.deepEqual(results, Array(7).fill({ status: "rejected", reason: "stop" }));
  await assert.rejects(endless(), (reason) => reason === "stop");
  assert.ok(await wampCra.register(salting(50), "pw"));
});

test("an error in onProgress rejects the call", async () => {
  const onProgress = () => assert.fail("from the callback");
  await assert.rejects(wampCra.register(salting(50_000), "pw", { onProgress }), /from the callback/);
});

test("simultaneous calls get their own answers", async () => {
  const passwords = Array.from({ length: 20 }, (_, at) => `password ${at}`);
  assert.deepEqual(
    await Promise.all(passwords.map((password) => wampCra.register(salting(2000), password))),
    passwords.map((password) => ({ key: pbkdf2Sync(password, "salt", 2000, 32, "sha256").toString("base64") })),
  );
});

test("nonces differ from call to call", async () => {
  const [first, second] = [await bcryptSession.hello("a"), await bcryptSession.hello("a")];
  assert.match(first["X-R1"], /^\d{38}$/);
  assert.notEqual(first["X-R1"], second["X-R1"]);
});

test("bad input is refused with its cause, and without the password", async () => {
  const nonces = { nonce: "a", nextnonce: "b" };
  const key = { session: "s", verifier: "v" };
  for (const [call, code, message] of [
    [() => chap.login(nonces, 12345), "invalid_input", "the password must be a string"],
    [() => chap.login(nonces, "\ud800"), "invalid_input", "the password has an unpaired surrogate"],
    [() => chap.login(nonces, "é".repeat(2049)), "invalid_input", "the password is longer than 4096 bytes"],
    [() => chap.login(nonces, "pw", { algorithm: "md5" }), "invalid_input", /unknown algorithm/],
    [() => chap.login(undefined, "pw"), "bad_message", "malformed message: missing field `nonce`"],
    [() => chap.login({ nonce: "a", nextnonce: "a" }, "pw"), "unsafe", /are equal/],
    [() => wampCra.register(salting(49), "pw"), "limit", "iterations is 49, outside the allowed 50 to 10000000"],
    [() => wampCra.register(salting(50), "pw", { limits: { iteration: [1, 2] } }), "invalid_input", /`iteration`/],
    [() => bcryptSession.signRequest(key, { counter: 1, method: "PUT", target: "/", body: {} }), "invalid_input", /body/],
    [async () => new Client("login.test"), "invalid_input", /URL/],
    [async () => new Client("ws://127.0.0.1"), "invalid_input", /http or https/],
  ]) {
    await assert.rejects(call, { name: "CountersignError", code, message });
  }
});
