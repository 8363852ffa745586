// The installed package beside pure JavaScript, in one run. Fails if a ratio is under its target.

import assert from "node:assert/strict";
import { cpus } from "node:os";

import { hmac } from "@noble/hashes/hmac.js";
import { sha1 } from "@noble/hashes/legacy.js";
import { pbkdf2 } from "@noble/hashes/pbkdf2.js";
import { sha256 } from "@noble/hashes/sha2.js";
import bcryptjs from "bcryptjs";

import { countersign } from "../test/support/package.js";

const { bcryptSession, phpwd, secureJsLogin, wampCra } = countersign;
const [WARM_UP, ROUNDS] = [3, 15];
const PASSWORD = "correct horse battery staple";
const SALT = "xpAlaSrpsDAN";
const CHAIN = { salt: Buffer.alloc(32, SALT).toString("base64"), maxIndex: 200_000 };
const BCRYPT_SALT = "$2b$10$rBV2JDeWW3.vKyeQcM8fFO";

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
    name: "PBKDF2-SHA1, 24,000 iterations, 32 bytes",
    target: 2,
    ours: async () =>
      (await secureJsLogin.register({ iterations1: 24_000, length: 32, salt_length: 12 }, PASSWORD, { salt: SALT }))
        .pbkdf2_hash,
    peer: ["@noble/hashes", () => Buffer.from(pbkdf2(sha1, PASSWORD, SALT, { c: 24_000, dkLen: 32 })).toString("hex")],
  },
  {
    name: "PBKDF2-SHA256, 100,000 iterations, 32 bytes",
    ours: async () => (await wampCra.register({ salt: SALT, iterations: 100_000, keylen: 32 }, PASSWORD)).key,
    peer: ["@noble/hashes", () => Buffer.from(pbkdf2(sha256, PASSWORD, SALT, { c: 100_000 })).toString("base64")],
  },
  {
    name: "bcrypt, cost 10",
    target: 1,
    ours: () => bcryptSession.hashPassword(BCRYPT_SALT, PASSWORD),
    peer: ["bcryptjs", () => bcryptjs.hashSync(PASSWORD, BCRYPT_SALT)],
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
  const verdict = ratio < target ? `${target}, missed` : (target ?? "none");
  const medians = `${ourMs.toFixed(1)} ms | \`${peerName}\` ${peerMs.toFixed(1)} ms`;
  const firsts = `${ourTimes[0].toFixed(0)} and ${peerTimes[0].toFixed(0)} ms`;
  console.log(`| ${name} | ${medians} | ${ratio.toFixed(2)} | ${verdict} | ${firsts} |`);
  if (ratio < target) process.exitCode = 1;
}
