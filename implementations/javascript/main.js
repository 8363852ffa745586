// Answers `cargo xtask vectors check --with`: one JSON line in, one out.

import { createInterface } from "node:readline";

import { operations } from "./operations.js";
import { Refused } from "./protocols/common.js";
import { transcripts } from "./transcripts.js";

const known = new Map(Object.entries({ ...operations, ...transcripts }));

/** @type {(line: string) => object} */
function answer(line) {
  try {
    const { op, input } = JSON.parse(line);
    if (/^(opaque|stored-hash)\./.test(op)) return { unsupported: "this example has neither opaque nor stored hashes" };
    const operation = known.get(op);
    return operation ? { output: operation(input) } : { error: `unknown op ${op}` };
  } catch (error) {
    // A bug must never pass as a refusal.
    return error instanceof Refused ? { refused: error.message } : { error: String(error) };
  }
}

for await (const line of createInterface({ input: process.stdin })) {
  console.log(JSON.stringify(answer(line)));
}
