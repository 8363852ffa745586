// A real WebDAV server behind each proxy. One request there can read or change many paths.

import assert from "node:assert/strict";
import { mkdirSync, readFileSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";

import { replace, runListener } from "./support/proxy.js";
import { LAYOUTS, PROXIES, deploy, recipe, send, serveUsers } from "./support/recipes.js";

const { app } = LAYOUTS["one-host"];
const FILES = { "finance/payroll": "real", "shared/hr/salaries": "secret", "shared/forged": "forged" };

/** Each would reach a guarded file. */
const ATTACKS = [
  ["COPY", "/shared/forged", { Destination: `${app}/finance/payroll` }],
  ["COPY", "/shared/forged", { Destination: "/%66inance/payroll" }],
  ["MOVE", "/shared/forged", { Destination: `${app}/shared/hr/salaries`, Overwrite: "T" }],
  ["COPY", "/shared/", { Destination: `${app}/loot/` }],
  ["MOVE", "/shared/", { Destination: `${app}/moved/` }],
  ["DELETE", "/shared/", {}],
  ["PROPFIND", "/", { Depth: "infinity" }],
  ["PROPFIND", "/shared/", {}],
];
/** Other servers would read these as such a path. */
const DOUBTFUL = ["/shared/../finance/payroll", ["/finance/payroll", "/shared/copy"]].map((Destination) => ["COPY", "/shared/forged", { Destination }]);
/** A proxy might show such a header to only one of the gate and the application. */
const HIDDEN = [
  ["PROPFIND", "/shared/", { Depth: "1", Connection: "Depth" }],
  ["COPY", "/shared/forged", { Destination: "/finance/payroll", Connection: "Destination" }],
];

async function share(t) {
  const { dir, port } = await runListener(t, { PATH: process.env.PATH }, (dir, port) => {
    mkdirSync(join(dir, "share"));
    return ["rclone", "serve", "webdav", "share", "--addr", `127.0.0.1:${port}`, "--dir-cache-time", "0s"];
  });
  const inShare = (name) => join(dir, "share", name);
  const fill = () => {
    for (const [name, text] of Object.entries(FILES)) {
      mkdirSync(dirname(inShare(name)), { recursive: true });
      writeFileSync(inShare(name), text);
    }
  };
  const files = () => {
    const names = readdirSync(inShare(""), { recursive: true }).filter((name) => statSync(inShare(name)).isFile());
    return Object.fromEntries(names.map((name) => [name, readFileSync(inShare(name), "utf8")]));
  };
  return { port, fill, files };
}

test("a WebDAV request must meet the rules of all that it reaches", async (t) => {
  const rules = '{ "/finance" = ["finance"], "/shared/hr" = ["finance"] }';
  const server = await serveUsers(t, replace(recipe("one-host", "countersign.toml"), [['{ "/admin" = ["admin"] }', rules]]));
  server.run("user", "set-groups", "mira", "finance");
  const [alice, mira] = ["alice", "mira"].map((name) => server.run("token", "create", name, "files").trim());
  for (const proxy of Object.keys(PROXIES)) {
    await t.test(proxy, async (t) => {
      const behind = await share(t);
      const front = await deploy(t, proxy, "one-host", server, behind);
      /** Its status, and whether it has changed a file or shown a guarded one. */
      const run = async (token, [method, path, headers]) => {
        behind.fill();
        const before = behind.files();
        const { status, body } = await send(front, app + path, { method, headers: { Authorization: `Bearer ${token}`, ...headers } });
        return [status, body.includes("salaries") || JSON.stringify(behind.files()) !== JSON.stringify(before)];
      };
      for (const attack of [...ATTACKS, ...DOUBTFUL]) {
        const [status, hasActed] = await run(alice, attack);
        // nginx itself refuses a repeated `Destination`.
        assert.ok([400, 403].includes(status) && !hasActed, `${status} ${JSON.stringify(attack)}`);
      }
      for (const attack of HIDDEN) assert.equal((await run(alice, attack))[1], false, JSON.stringify(attack));
      assert.deepEqual(await run(alice, ["PROPFIND", "/shared/", { Depth: "1" }]), [207, false]);
      assert.deepEqual(await run(alice, ["COPY", "/shared/forged", { Destination: `${app}/shared/copy` }]), [201, true]);
      assert.deepEqual(await run(alice, ["DELETE", "/shared/copy", {}]), [204, true]);
      // With the role they work, so it was the gate that stopped them.
      for (const attack of ATTACKS) {
        assert.equal((await run(mira, attack))[1], true, JSON.stringify(attack));
      }
    });
  }
});
