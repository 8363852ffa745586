// The package under bundlers and Trusted Types. It works, or its error names the setting with which it does.

import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { after, test } from "node:test";
import { promisify } from "node:util";

import { build } from "vite";
import { createServer } from "vite7";

import { launch, origin, visit } from "../support/browser.js";
import { countersign, project } from "../support/package.js";
import { root } from "../support/paths.js";
import { serve } from "../support/server.js";

const browser = await launch();
after(() => browser.close());

const modules = join(root, "crates/auth-wasm/js/node_modules");
const manual = readFileSync(join(root, "docs/browser.md"), "utf8");

/** Needs both the wasm and a worker, and gives its result or its error. */
const HASH = `bcryptSession.hashPassword("$2b$05$${".".repeat(22)}", "pw").catch(String)`;
const HASHED = await countersign.bcryptSession.hashPassword(`$2b$05$${".".repeat(22)}`, "pw");

function application(name, files) {
  for (const [file, text] of Object.entries(files)) {
    mkdirSync(dirname(join(project, name, file)), { recursive: true });
    writeFileSync(join(project, name, file), text);
  }
  return join(project, name);
}

/** The setting that an error names. The manual must have it too. */
function settingIn(error) {
  const setting = /`(.+)`/.exec(error)?.[1];
  assert.ok(setting && manual.includes(setting), error);
  return setting;
}

const vite = application("vite", {
  "index.html": '<!doctype html><script type="module" src="./main.js"></script>',
  "main.js": `import { bcryptSession } from "countersign"; window.hash = () => ${HASH};`,
});

async function hashAt(t, url, options) {
  const { page } = await visit(t, browser, url, options);
  await page.waitForFunction(() => window.hash);
  return page.evaluate(() => window.hash());
}

test("an application that Vite bundles works, and under Trusted Types with the manual's policy", async (t) => {
  await build({ root: vite, logLevel: "warn", build: { assetsDir: "" } });
  const host = await serve({ web: join(vite, "dist") });
  t.after(host.stop);
  assert.equal(await hashAt(t, origin(host)), HASHED);

  const demanding = (script) => async (context) => {
    await context.addInitScript(script);
    await context.route(`${host.url}/`, async (route) => {
      await route.fulfill({ response: await route.fetch(), headers: { "Content-Security-Policy": "require-trusted-types-for 'script'" } });
    });
  };
  assert.match(await hashAt(t, host.url, { prepare: demanding("") }), /Trusted Types.*`default` policy.*`createScriptURL`/);
  const [policy] = /trustedTypes\.createPolicy[^`]+/.exec(manual);
  assert.equal(await hashAt(t, host.url, { prepare: demanding(policy) }), HASHED);
});

test("Vite 7's development server", async (t) => {
  const hashWith = async (setting) => {
    writeFileSync(join(vite, "vite.config.js"), `export default { ${setting} };`);
    const server = await createServer({ root: vite, logLevel: "error", server: { host: "127.0.0.1", port: 0 } });
    await server.listen();
    return hashAt(t, server.resolvedUrls.local[0]).finally(() => server.close());
  };
  assert.equal(await hashWith(settingIn(await hashWith(""))), HASHED);
});

test("Next with webpack, in the browser and on the server", async (t) => {
  for (const name of ["next", "react", "react-dom"]) symlinkSync(join(modules, name), join(project, "node_modules", name));
  // The setting does not name this copy, so one build shows both outcomes.
  cpSync(join(project, "node_modules/countersign"), join(project, "node_modules/bundled"), { recursive: true });
  const route = (from) => `import { bcryptSession } from "${from}"; export const POST = async () => new Response(await ${HASH});`;
  const [setting] = /serverExternalPackages: [^`]+/.exec(manual);
  const cwd = application("next", {
    "next.config.mjs": `export default { ${setting} };`,
    "app/layout.js": "export default function Layout({ children }) { return <html><body>{children}</body></html>; }",
    "app/page.js": `"use client"; import { bcryptSession } from "countersign"; export default function Page() { globalThis.hash = () => ${HASH}; return null; }`,
    "app/external/route.js": route("countersign"),
    "app/bundled/route.js": route("bundled"),
  });
  const [next, options] = [join(modules, "next/dist/bin/next"), { cwd, env: { ...process.env, NEXT_TELEMETRY_DISABLED: "1" } }];
  await promisify(execFile)(process.execPath, [next, "build", "--webpack"], { ...options, timeout: 600_000 });
  const server = spawn(process.execPath, [next, "start", "--hostname", "127.0.0.1", "--port", "0"], options);
  t.after(() => server.kill("SIGKILL") && once(server, "close"));
  let url;
  for await (const line of createInterface(server.stdout)) if ((url = /http:\/\/127[\d.:]+/.exec(line)?.[0])) break;

  const post = async (path) => (await fetch(`${url}/${path}`, { method: "POST" })).text();
  assert.equal(await hashAt(t, url), HASHED);
  assert.equal(await post("external"), HASHED);
  assert.equal(settingIn(await post("bundled")), setting);
});
