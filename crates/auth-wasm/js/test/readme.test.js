// The program in the npm package's README, today's and the last release's, on today's package.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { project } from "./support/package.js";
import { root } from "./support/paths.js";
import { replace } from "./support/proxy.js";
import { serve } from "./support/server.js";

const README = "crates/auth-wasm/js/package/README.md";
const read = (file) => readFileSync(join(root, file), "utf8");
const [, commit, version] = /^release (\S+) (\S+)$/m.exec(read(".ci/last-release"));

async function runs(t, readme) {
  const server = await serve();
  t.after(server.stop);
  const input = replace(/^```js\n(.*?)^```$/ms.exec(readme)[1], [["http://127.0.0.1:8080", server.url]]);
  assert.match(execFileSync(process.execPath, ["--input-type=module"], { cwd: project, input, encoding: "utf8" }), /username: 'alice'/);
}

test("the README's program runs", (t) => runs(t, read(README)));

test(`the program of ${version} runs`, (t) =>
  runs(t, execFileSync("git", ["show", `${commit}:${README}`], { cwd: root, encoding: "utf8" })));
