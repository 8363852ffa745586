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

const { Client, bcryptSession, chap, phpwd, scram, secureJsLogin, wampCra } = countersign;
const installed = join(project, "node_modules/countersign");
const salting = (iterations) => ({ salt: "salt", iterations, keylen: 32 });
const node = (...args) => execFileSync(process.execPath, args, { cwd: project, encoding: "utf8", timeout: 120_000 });

test("the wasm is under 300 KB gzipped", (t) => {
  const wasm = readFileSync(join(installed, "wasm_bg.wasm"));
  const size = gzipSync(wasm).length;
  t.diagnostic(`${wasm.length} bytes, ${size} gzipped`);
  assert.ok(size < 300_000, `${size} bytes`);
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
    import { chap, wampCra } from "countersign";
    await chap.login({ nonce: "a", nextnonce: "b" }, "in a worker");
    for (const round of [1, 2]) console.log((await wampCra.register(${JSON.stringify(salting(1000))}, "pw")).key);`;
  const key = pbkdf2Sync("pw", "salt", 1000, 32, "sha256").toString("base64");
  assert.equal(node("--input-type=module", "--eval", program), `${key}\n${key}\n`);
});

const chain = (maxIndex) => ({ salt: "AAAA", minIndex: 1, maxIndex, updateIndex: 3, minDecrement: 1 });

test("progress rises to 1", async () => {
  for (const [protocol, offer, algorithm] of [
    [phpwd, chain(50_000)],
    // WebCrypto lacks this digest.
    [secureJsLogin, { iterations1: 50_000, length: 32, salt_length: 12 }, "sha224"],
  ]) {
    const seen = [];
    await protocol.register(offer, "pw", { algorithm, onProgress: (fraction) => seen.push(fraction) });
    assert.ok(seen.length > 2 && seen[0] > 0 && seen.at(-1) === 1, `${seen}`);
    assert.deepEqual(seen, seen.toSorted());
  }
});

test("WebCrypto derives each PBKDF2 key once, within the limits, and the wasm stands in if it fails", async (t) => {
  const spy = t.mock.method(crypto.subtle, "deriveBits");
  const asked = () => spy.mock.calls.map(({ arguments: [{ hash, iterations }] }) => `${hash} ${iterations}`);
  const challenge = { init_pbkdf2_salt: "salt", server_challenge: "nonce", iterations1: 51, iterations2: 52, length: 32, cnonce_length: 16 };
  const { proof } = await secureJsLogin.login(challenge, "pw");
  await scram.register({ salt: "c2FsdA==", iterations: 4096 }, "pw");
  await assert.rejects(wampCra.register(salting(10_000_001), "pw"), { code: "limit" });
  assert.deepEqual(asked(), ["SHA-1 51", "SHA-1 52", "SHA-256 4096"]);

  spy.mock.mockImplementation(() => Promise.reject(new Error("not supported")));
  assert.deepEqual(await secureJsLogin.login(challenge, "pw", { cnonce: proof.split("$").at(-1) }), { proof });
});

test("a cancelled call does not wait for WebCrypto", async (t) => {
  const controller = new AbortController();
  t.mock.method(crypto.subtle, "deriveBits", () => new Promise(() => controller.abort("stop")));
  await assert.rejects(wampCra.register(salting(50), "pw", { signal: controller.signal }), (reason) => reason === "stop");
});

test("cancelling stops running and queued work, and frees the workers", async () => {
  const controller = new AbortController();
  const { signal } = controller;
  // Days of work each: a worker that ran on would keep this file from ending.
  const endless = () => bcryptSession.hashPassword(`$2b$31$${".".repeat(22)}`, "pw", { signal, limits: { cost: [5, 31] } });
  const stopping = phpwd.register(chain(10_000_000), "pw", { signal, onProgress: () => controller.abort("stop") });
  const results = await Promise.allSettled([stopping, ...Array.from({ length: 6 }, endless)]);
  assert.deepEqual(results, Array(7).fill({ status: "rejected", reason: "stop" }));
  await assert.rejects(endless(), (reason) => reason === "stop");
  assert.ok(await phpwd.register(chain(50_000), "pw"));
});

test("an error in onProgress rejects the call", async () => {
  const onProgress = () => assert.fail("from the callback");
  await assert.rejects(wampCra.register(salting(50_000), "pw", { onProgress }), /from the callback/);
  await assert.rejects(phpwd.register(chain(50_000), "pw", { onProgress }), /from the callback/);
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
