// The installed package beside pure JavaScript, WebCrypto, `argon2-rust` and `@serenity-kit/opaque`, in one run. Fails if a ratio misses its target.
// `cargo xtask bench wasm` runs it, with the path of `benches/src/argon2_peer.rs` as wasm.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { cpus } from "node:os";

import { hmac } from "@noble/hashes/hmac.js";
import { sha256 } from "@noble/hashes/sha2.js";
import * as serenity from "@serenity-kit/opaque";
import bcryptjs from "bcryptjs";

import { launch } from "../test/support/browser.js";
import { countersign } from "../test/support/package.js";
import { serve } from "../test/support/server.js";

const { bcryptSession, opaque, phpwd } = countersign;
const [WARM_UP, ROUNDS] = [3, 15];
const MAX_OVER_WEBCRYPTO = 1.15;
const PASSWORD = "correct horse battery staple";
const SALT = "xpAlaSrpsDAN";
const CHAIN = { salt: Buffer.alloc(32, SALT).toString("base64"), maxIndex: 200_000 };
const BCRYPT_SALT = "$2b$10$rBV2JDeWW3.vKyeQcM8fFO";

const argon2Rust = (await WebAssembly.instantiate(readFileSync(process.argv[2]))).instance.exports;

/** Keys the HMAC once and reuses one state, which is the fastest way that the peer has. */
function nobleChain() {
  const keyed = hmac.create(sha256, Buffer.from(CHAIN.salt, "base64"));
  const value = keyed.clone().update(Buffer.from(PASSWORD)).digest();
  let state;
  for (let step = 1; step < CHAIN.maxIndex; step++) (state = keyed._cloneInto(state)).update(value).digestInto(value);
  return Buffer.from(value).toString("base64");
}

const RACES = [
  {
    name: "HMAC-SHA256 chain, 200,000 steps",
    target: 2,
    ours: async () =>
      (await phpwd.register({ ...CHAIN, minIndex: 0, updateIndex: 2, minDecrement: 1 }, PASSWORD)).token.split(".")[2],
    peer: ["@noble/hashes", nobleChain],
  },
  {
    name: "bcrypt, cost 10",
    target: 1,
    ours: () => bcryptSession.hashPassword(BCRYPT_SALT, PASSWORD),
    peer: ["bcryptjs", () => bcryptjs.hashSync(PASSWORD, BCRYPT_SALT)],
  },
  {
    name: "Argon2id, 64 MiB, 3 iterations, 4 lanes",
    target: 1,
    ours: async () => Buffer.from(await opaque.prehash(`argon2id:v=19,m=65536,t=3,p=4,length=32:${btoa(SALT)}`, PASSWORD), "hex")[0],
    peer: ["argon2-rust", () => argon2Rust.main()],
  },
];

async function time(run, times) {
  const start = performance.now();
  const result = await run();
  times.push(performance.now() - start);
  return result;
}

const median = (times) => times.slice(WARM_UP).toSorted((a, b) => a - b)[ROUNDS >> 1];

console.log(`Node ${process.versions.node}, ${cpus()[0].model}, median of ${ROUNDS} alternating rounds\n`);
console.log("| work | countersign | peer | ratio | target | first call, ours and peer's |");
console.log("| --- | --- | --- | --- | --- | --- |");
for (const { name, target, ours, peer: [peerName, peer] } of RACES) {
  const [ourTimes, peerTimes] = [[], []];
  for (let round = 0; round < WARM_UP + ROUNDS; round++) {
    assert.equal(await time(ours, ourTimes), await time(peer, peerTimes), name);
  }
  const [ourMs, peerMs] = [median(ourTimes), median(peerTimes)];
  const ratio = peerMs / ourMs;
  const verdict = ratio < target ? `${target}, missed` : target;
  const medians = `${ourMs.toFixed(1)} ms | \`${peerName}\` ${peerMs.toFixed(1)} ms`;
  const firsts = `${ourTimes[0].toFixed(0)} and ${peerTimes[0].toFixed(0)} ms`;
  console.log(`| ${name} | ${medians} | ${ratio.toFixed(2)} | ${verdict} | ${firsts} |`);
  if (ratio < target) process.exitCode = 1;
}

/** Runs in Node and in the page. It gives the times of a scram proof, and of WebCrypto's PBKDF2 alone. */
async function raceWebCrypto({ rounds, scram }) {
  scram ??= (await import("/index.js")).scram;
  const [password, salt, iterations] = ["correct horse", new Uint8Array(18), 600_000];
  const hello = await scram.hello("user", { cnonce: "nonce" });
  const challenge = { message: `r=nonce2,s=${"A".repeat(24)},i=${iterations}` };
  const ours = () => scram.login(hello, challenge, password);
  const peer = async () => {
    const key = await crypto.subtle.importKey("raw", new TextEncoder().encode(password), "PBKDF2", false, ["deriveBits"]);
    return crypto.subtle.deriveBits({ name: "PBKDF2", hash: "SHA-256", salt, iterations }, key, 256);
  };
  const times = [[], []];
  for (let round = 0; round < rounds; round++) {
    for (const [side, run] of [ours, peer].entries()) {
      const start = performance.now();
      await run();
      times[side].push(performance.now() - start);
    }
  }
  return times;
}

const [server, browser, rounds] = [await serve(), await launch(), WARM_UP + ROUNDS];
const page = await browser.newPage();
await page.goto(server.url);
console.log("\n| scram proof, 600,000 iterations | countersign | WebCrypto's PBKDF2 | ours ÷ WebCrypto | target | first call, ours and peer's |");
console.log("| --- | --- | --- | --- | --- | --- |");
for (const [place, [ourTimes, peerTimes]] of [
  [`Node ${process.versions.node}`, await raceWebCrypto({ rounds, scram: countersign.scram })],
  [`Chromium ${browser.version()}`, await page.evaluate(raceWebCrypto, { rounds })],
]) {
  const [ourMs, peerMs] = [median(ourTimes), median(peerTimes)];
  const isMissed = ourMs / peerMs > MAX_OVER_WEBCRYPTO;
  const cells = [`${ourMs.toFixed(1)} ms`, `${peerMs.toFixed(1)} ms`, (ourMs / peerMs).toFixed(2), `${MAX_OVER_WEBCRYPTO}${isMissed ? ", missed" : ""}`];
  console.log(`| ${place} | ${cells.join(" | ")} | ${ourTimes[0].toFixed(0)} and ${peerTimes[0].toFixed(0)} ms |`);
  if (isMissed) process.exitCode = 1;
}

/** Runs in Node and in the page. It gives the times of each package's half of a login, at the same server. */
async function raceSerenity({ rounds, opaque, serenity }) {
  opaque ??= (await import("/index.js")).opaque;
  serenity ??= await import("/serenity.js");
  await serenity.ready;
  const { client, server } = serenity;
  const [password, ksf] = ["correct horse", { algorithm: "argon2id", memory_kib: 65536, iterations: 3, parallelism: 4 }];
  const user = { serverSetup: server.createSetup(), userIdentifier: "user" };
  const applying = client.startRegistration({ password });
  const { registrationRecord } = client.finishRegistration({ ...applying, ...server.createRegistrationResponse({ ...user, ...applying }), password });
  const ours = async (answer) => {
    const begun = await opaque.hello(password);
    return (await opaque.login(begun, { message: answer(begun.first.message), ksf }, password)).proof.message;
  };
  const peer = (answer) => {
    const begun = client.startLogin({ password });
    return client.finishLogin({ ...begun, loginResponse: answer(begun.startLoginRequest), password }).finishLoginRequest;
  };
  const times = [[], []];
  for (let round = 0; round < rounds; round++) {
    for (const [side, run] of [ours, peer].entries()) {
      let [start, started] = [performance.now()];
      const finishLoginRequest = await run((startLoginRequest) => {
        const paused = performance.now();
        started = server.startLogin({ ...user, registrationRecord, startLoginRequest });
        start += performance.now() - paused;
        return started.loginResponse;
      });
      times[side].push(performance.now() - start);
      server.finishLogin({ ...started, finishLoginRequest });
    }
  }
  return times;
}

const body = readFileSync(new URL("../node_modules/@serenity-kit/opaque/esm/index.js", import.meta.url));
await page.route("**/serenity.js", (route) => route.fulfill({ body, contentType: "text/javascript" }));
console.log("\n| opaque login, default costs | countersign | `@serenity-kit/opaque` | ratio | target | first call, ours |");
console.log("| --- | --- | --- | --- | --- | --- |");
for (const [place, [ourTimes, peerTimes]] of [
  [`Node ${process.versions.node}`, await raceSerenity({ rounds, opaque: countersign.opaque, serenity })],
  [`Chromium ${browser.version()}`, await page.evaluate(raceSerenity, { rounds })],
]) {
  const [ourMs, peerMs] = [median(ourTimes), median(peerTimes)];
  const cells = [`${ourMs.toFixed(1)} ms`, `${peerMs.toFixed(1)} ms`, (peerMs / ourMs).toFixed(2), peerMs < ourMs ? "1, missed" : "1"];
  console.log(`| ${place} | ${cells.join(" | ")} | ${ourTimes[0].toFixed(0)} ms |`);
  if (peerMs < ourMs) process.exitCode = 1;
}
await Promise.all([server.stop(), browser.close()]);
