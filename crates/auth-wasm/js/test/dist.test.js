// What `cargo xtask dist` has built: the binary alone, the manual's guide, and the systemd unit.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, mkdirSync, mkdtempSync, readFileSync, readdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";

import { application } from "./support/application.js";
import { heading, launch, submit, visit } from "./support/browser.js";
import { countersign } from "./support/package.js";
import { root, target } from "./support/paths.js";
import { freePort, replace, untilListening } from "./support/proxy.js";

const MIRA = { Name: "mira", Password: "tin kettle 4" };
const USERS = join(root, "crates/auth-import/tests/fixtures/saved/traefik-comma.htpasswd");
const [scratch, browser] = [mkdtempSync(join(tmpdir(), "countersign-dist-")), await launch(["MAP localhost 127.0.0.1"])];
after(() => browser.close().then(() => rmSync(scratch, { recursive: true })));

const archive = readdirSync(join(target, "dist")).find((name) => name.endsWith(".tar.gz"));
execFileSync("tar", ["-xzf", join(target, "dist", archive), "-C", scratch]);
const unpacked = join(scratch, archive.replace(".tar.gz", ""));
const read = (file) => readFileSync(join(unpacked, file), "utf8");

/** Runs a script and all that it starts until the test `t` ends, and waits for it to listen. */
async function start(t, script, ports, { cwd, env }) {
  const child = spawn("sh", ["-ec", script], { cwd, env: { PATH: process.env.PATH, HOME: cwd, ...env }, detached: true });
  let log = "";
  child.stderr.on("data", (chunk) => (log += chunk));
  const closed = once(child, "close");
  t.after(async () => {
    if (child.exitCode === null) process.kill(-child.pid, "SIGKILL");
    await closed;
  });
  for (const port of ports) await untilListening(port, child, () => log);
  return { closed };
}

function folder(name) {
  mkdirSync(join(scratch, name));
  return join(scratch, name);
}

test("the archive has licences, completions and recipes", () => {
  for (const file of ["LICENSE-MIT", "LICENSE-APACHE", "completions/_countersign", "deploy/crossbar/authenticator.py"]) assert.ok(read(file));
  assert.match(read("LICENSES-THIRD-PARTY.txt"), /^rustls v.*^wasm-bindgen v.*Apache License/ms);
});

test("the archive checks the Python example as its README says, with no cargo on the path", () => {
  const [, command] = /^```sh\n(.*?)^```$/ms.exec(read("test-vectors/README.md"));
  const bin = folder("bin");
  symlinkSync("/bin/sh", join(bin, "sh"));
  writeFileSync(join(bin, "python3"), `#!/bin/sh\nexec '${join(target, "vectors-venv/bin/python")}' "$@"\n`, { mode: 0o755 });
  const run = (script, cwd) => execFileSync("/bin/sh", ["-ec", script], { cwd, env: { PATH: bin }, encoding: "utf8" });
  assert.match(run(command, unpacked), /^[1-9]\d+ passed, 0 failed\n$/m);
  const everything = `'${unpacked}/countersign-vectors' --with "python3 '${unpacked}/implementations/python/main.py'"`;
  assert.match(run(everything, bin), /^SKIP \d+: "this example has no stored hashes"\n\d{4} passed, 0 failed, \d+ skipped\n$/);
});

test("the archive, its binary and the npm package have the crates' version", () => {
  const [, version] = /^version = "(.*)"$/m.exec(readFileSync(join(root, "Cargo.toml"), "utf8"));
  assert.ok(archive.startsWith(`countersign-${version}-`), archive);
  assert.equal(execFileSync(join(unpacked, "countersign"), ["--version"], { encoding: "utf8" }), `countersign ${version}\n`);
  assert.equal(JSON.parse(readFileSync(join(target, "npm/package.json"))).version, version);
});

test("the binary, alone in a folder, serves its page, and --web overrides that", async (t) => {
  const [cwd, port, other] = [folder("alone"), await freePort(), await freePort()];
  copyFileSync(join(unpacked, "countersign"), join(cwd, "countersign"));
  const add = `echo '${MIRA.Password}' | ./countersign user add mira --password-stdin`;
  await start(t, `${add}; ./countersign serve --listen 127.0.0.1:${port}`, [port], { cwd });
  const { page, faults } = await visit(t, browser, `http://127.0.0.1:${port}`);
  await submit(page, MIRA);
  await heading(page, "You are logged in");
  assert.deepEqual(faults, []);

  writeFileSync(join(folder("own"), "index.html"), "our own");
  await start(t, `./countersign serve --listen 127.0.0.1:${other} --web ../own`, [other], { cwd });
  assert.equal(await (await fetch(`http://127.0.0.1:${other}`)).text(), "our own");
});

test("--web takes the archive's page, and names any file that is missing", () => {
  const check = (web) => execFileSync(join(unpacked, "countersign"), ["config", "check", "--store", "memory", "--web", web], { stdio: "pipe" });
  const web = join(unpacked, "web");
  const files = readdirSync(web).filter((file) => file !== "files.txt");
  assert.ok(files.includes("page.css"));
  for (const file of files) {
    renameSync(join(web, file), join(scratch, file));
    assert.throws(() => check(web), new RegExp(`it has no ${file}`));
    renameSync(join(scratch, file), join(web, file));
  }
  check(web);
});

test("the five-minute guide works as written, but for its ports", async (t) => {
  const [app, site, own] = [await application(t), await freePort(), await freePort()];
  const [, guide] = /^```sh\n(.*?)^```$/ms.exec(read("docs/gate.md"));
  execFileSync("htpasswd", ["-bc", join(unpacked, "users.htpasswd"), MIRA.Name, MIRA.Password], { stdio: "pipe" });
  const caddyfile = replace(read("deploy/one-host/Caddyfile"), [["127.0.0.1:8080", `127.0.0.1:${own}`]]);
  writeFileSync(join(unpacked, "deploy/one-host/Caddyfile"), `{\nadmin off\ndefault_bind 127.0.0.1\n}\n${caddyfile}`);
  const script = replace(guide, [[":8000", `:${site}`], [":3000", `:${app.port}`]]);
  await start(t, script, [own, site], { cwd: unpacked, env: { COUNTERSIGN_LISTEN: `127.0.0.1:${own}` } });

  const { page } = await visit(t, browser, `http://localhost:${site}/`);
  await submit(page, MIRA);
  await heading(page, "Hello, mira");
});

// A test cannot start systemd itself, so it checks the unit and runs its commands.
test("systemd accepts the unit as hardened, and its commands keep to its filter", async (t) => {
  const [cwd, port] = [folder("unit"), await freePort()];
  const paths = [["/usr/local/bin", unpacked], ["/etc/countersign", join(unpacked, "deploy/two-hosts")], ["/var/lib/countersign", cwd]];
  const unit = replace(read("deploy/countersign.service"), paths);
  writeFileSync(join(cwd, "countersign.service"), unit);
  const analyze = (...words) => execFileSync("systemd-analyze", words, { cwd, encoding: "utf8" });
  analyze("verify", "--recursive-errors=no", "./countersign.service");
  t.diagnostic(/Overall.*/.exec(analyze("security", "--offline=true", "--threshold=20", "./countersign.service"))[0]);

  const values = (key) => [...unit.matchAll(new RegExp(`^${key}=(.*)$`, "gm"))].map((found) => found[1]);
  // By default systemd gives up after five quick failures, as when the database is late.
  assert.deepEqual(["Restart", "RestartSec", "StartLimitIntervalSec"].flatMap(values), ["on-failure", "2", "0"]);
  const env = { ...Object.fromEntries(values("Environment").map((pair) => pair.split("="))), COUNTERSIGN_LISTEN: `127.0.0.1:${port}` };
  execFileSync(join(unpacked, "countersign"), ["import", "htpasswd", USERS], { env });
  const { closed } = await start(t, `exec strace -f -o calls ${values("ExecStart")}`, [port], { cwd, env });
  const calls = () => readFileSync(join(cwd, "calls"), "utf8");
  const pid = Number.parseInt(calls());
  execFileSync("sh", ["-c", values("ExecReload")[0]], { env: { MAINPID: pid } });
  await new countersign.Client(`http://127.0.0.1:${port}`).login({ username: MIRA.Name, password: MIRA.Password });
  process.kill(pid);
  assert.equal((await closed)[0], 0);

  const expand = (name) => (name.startsWith("@") ? analyze("syscall-filter", name).match(/(?<=^ +)[@\w-]+$/gm).flatMap(expand) : [name]);
  const [allowed, used] = [expand(values("SystemCallFilter")[0]), new Set(calls().match(/(?<=^\d+ +)\w+(?=\()/gm))];
  assert.ok(used.has("accept4"));
  assert.deepEqual([...used].filter((name) => !allowed.includes(name)), []);
  assert.doesNotMatch(calls(), /socket\(AF_(?!INET|UNIX)|PROT_WRITE\|PROT_EXEC/);
});
