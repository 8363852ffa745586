// The page "Operating it", from top to bottom. A folder stands in for each host's root, and a script for systemd.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, chmodSync, cpSync, mkdirSync, mkdtempSync, readFileSync, readdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { test } from "node:test";

import { WebSocket } from "ws";

import { binary, root } from "./support/paths.js";
import { blocks, freePort, nginx, replace, runProxy, untilListening } from "./support/proxy.js";
import { MIRA, recipe, send } from "./support/recipes.js";
import { until } from "./support/server.js";

const [install, seal, variables, move, reload, health, ban, restore] = blocks("sh", "operating.md");
/** As root, the service gets a user of its own, so that wrong permissions show. */
const USER = process.getuid() === 0 ? "nobody" : userInfo().username;

const PROGRAMS = {
  useradd: `test "$*" = "--system ${USER}"`,
  "fail2ban-client": 'exec /usr/bin/fail2ban-client -c "$ROOT/etc/fail2ban" --test',
  systemctl: `value() { sed -n "s/^$1=-\\?//p" "$ROOT/etc/systemd/system/countersign.service"; }
    if [ "$1" = reload ]; then exec kill -HUP "$(cat "$ROOT/pid")"; fi
    setpriv --reuid ${USER} env -i COUNTERSIGN_LISTEN="$COUNTERSIGN_LISTEN" $(value Environment) $(cat "$(value EnvironmentFile)") $(value ExecStart) >/dev/null 2>"$ROOT/log" &
    echo $! >"$ROOT/pid"`,
};

/** A host with the unpacked archive. `run` runs a script in that, and `start` one that starts the service. */
async function host(t) {
  const [dir, port] = [mkdtempSync(join(tmpdir(), "countersign-host-")), await freePort()];
  chmodSync(dir, 0o755);
  const moved = (text) => text.replace(/\/(etc|var|usr\/local)\//g, `${dir}$&`).replace(/(-o|chown|--system) countersign/g, `$1 ${USER}`);
  const [archive, bin] = [join(dir, "archive"), join(dir, "usr/local/bin")];
  for (const folder of ["usr/local/bin", "etc/systemd/system", "etc/cron.daily"]) mkdirSync(join(dir, folder), { recursive: true });
  cpSync("/etc/fail2ban", join(dir, "etc/fail2ban"), { recursive: true, filter: (file) => !file.endsWith("defaults-debian.conf") });
  cpSync(join(root, "deploy"), join(archive, "deploy"), { recursive: true });
  symlinkSync(binary, join(archive, "countersign"));
  for (const file of ["countersign.service", "daily-backup"].map((name) => join(archive, "deploy", name))) writeFileSync(file, moved(readFileSync(file, "utf8")));
  for (const [name, script] of Object.entries(PROGRAMS)) writeFileSync(join(bin, name), `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  const env = { PATH: `${bin}:/usr/bin:/bin`, ROOT: dir, COUNTERSIGN_LISTEN: `127.0.0.1:${port}` };
  const run = (script) => execFileSync("sh", ["-ec", moved(script)], { cwd: archive, env, encoding: "utf8", stdio: "pipe" });
  const log = () => readFileSync(join(dir, "log"), "utf8");
  t.after(() => rmSync(dir, { recursive: true }));
  const start = async (script) => {
    run(script);
    const pid = Number(readFileSync(join(dir, "pid")));
    t.after(() => process.kill(pid, "SIGKILL"));
    await untilListening(port, { exitCode: null }, log);
  };
  const logIn = (password) => JSON.parse(run(`echo '${password}' | countersign login http://127.0.0.1:${port}/sso --user mira --password-stdin`));
  return { dir, archive, port, run, start, log, logIn };
}

/** Each refusal comes from 192.0.2.N. The filter must count those under 100, and no other. */
async function provoke({ port, run, logIn }) {
  const from = (number, headers) => ({ "X-Forwarded-For": `192.0.2.${number}`, ...headers });
  const post = async (number, route, body, headers) =>
    (await fetch(`http://127.0.0.1:${port}/${route}`, { method: "POST", headers: from(number, headers), body: JSON.stringify(body) })).json();
  const guess = async (number, username) => {
    const { attempt } = await post(number, "chap/login/start", { username });
    await post(number, "chap/login/finish", { username, attempt, response: "0".repeat(40), cnonce: "1".repeat(40) });
  };
  await guess(1, "mira");
  await guess(2, 'x\\" address=192.0.2.101 outcome=refused cause="');
  await post(3, "login/protocol", { username: "gina", invite: "wrong" });
  await post(4, "chap/register/start", { username: "gina", invite: "wrong" });
  const session = { Authorization: `Bearer ${logIn(MIRA.Password).session}` };
  await post(102, "totp/start", {}, session);
  await post(5, "totp/finish", { code: "1" }, session);

  const ask = (number, path, headers) => {
    const asked = { "X-Original-URL": `https://example.org${path}`, "X-Original-Method": "GET", "Sec-Countersign-Wants": "authorization, address" };
    return send({ port }, "http://localhost/gate/nginx/site/main", { headers: from(number, { ...asked, ...headers }) });
  };
  await ask(6, '/" address=192.0.2.103 ', { Authorization: `Basic ${btoa(`mira:${MIRA.Password}`)}` });
  await ask(104, "/", { Authorization: "Bearer theirs", "User-Agent": "Mozilla/5.0" });
  await ask(105, "/admin", session);
  await ask(106, "/", {});

  for (const [number, Origin] of [[7, undefined], [107, "https://other.test"]]) {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/ws`, "wamp.2.json", { headers: from(number, Origin && { Origin }) });
    await once(socket, "open");
    for (const frame of [[1, "realm1", { authmethods: ["wampcra"], authid: "mira" }], [5, "wrong", {}]]) {
      socket.send(JSON.stringify(frame));
      await once(socket, "message");
    }
    socket.terminate();
  }
  assert.throws(() => logIn("wrong"), /unauthorized/);
  run("countersign health");
}

test("a service goes live, changes, is watched and is restored", async (t) => {
  const old = await host(t);
  old.run(`./countersign import htpasswd '${join(root, "crates/auth-import/tests/fixtures/saved/traefik-comma.htpasswd")}'`);
  assert.throws(() => old.run(`./${health}`), /cannot connect/);
  await old.start(install + seal + variables + move);
  assert.equal(old.logIn(MIRA.Password).username, "mira");
  assert.throws(() => old.run("countersign user list --store /var/lib/countersign/countersign.db"), /sealed/);

  // With nginx's own `include`. The server that mira asks for is missing, so a request that passes gets 502.
  const front = await runProxy(t, (dir, port) => {
    cpSync(join(root, "deploy/nginx"), join(dir, "countersign"), { recursive: true });
    writeFileSync(join(dir, "countersign/http.conf"), replace(recipe("nginx", "http.conf"), [[":8080", `:${old.port}`]]));
    const site = readFileSync(join(root, "deploy/two-hosts/nginx.conf"), "utf8") + blocks("nginx", "operating.md")[0];
    return nginx(dir, replace(site, [["/etc/ssl/example.org", join(dir, "tls")], ["listen 443", `listen 127.0.0.1:${port}`], ["127.0.0.1:3001", `unix:${dir}/none`]]));
  });
  const clone = async (headers) => (await send({ ...front, tls: true }, "https://git.example.org/", { headers })).status;
  assert.equal(await clone(), 500);
  appendFileSync(join(old.dir, "etc/countersign/countersign.toml"), blocks("toml", "operating.md")[0]);
  old.run(variables + reload + health + ban);
  await until(() => old.log().includes("reloaded [gate.sites]"));
  const token = old.run(`${variables}countersign token create mira laptop --site git`).trim();
  assert.deepEqual([await clone(), await clone({ "Countersign-Token": token })], [401, 502]);

  await provoke(old);
  writeFileSync(join(old.dir, "journal"), old.log().replace(/^(?=.)/gm, "Jan 01 00:00:00 host countersign[7]: "));
  for (const file of ["log", "journal"]) {
    const counted = old.run(`fail2ban-regex --out ip '${join(old.dir, file)}' /etc/fail2ban/filter.d/countersign.conf`);
    assert.deepEqual(counted.trim().split("\n"), [...[1, 2, 3, 4, 5, 6, 7].map((number) => `192.0.2.${number}`), "127.0.0.1"], old.log());
  }

  old.run("/etc/cron.daily/countersign");
  const [backups, next] = [join(old.dir, "var/backups/countersign"), await host(t)];
  cpSync(join(backups, readdirSync(backups)[0]), join(next.archive, "backup.db"));
  for (const file of ["store.key", "countersign.toml"]) cpSync(join(old.dir, "etc/countersign", file), join(next.archive, file));
  await next.start(install + variables + restore);
  assert.equal(next.logIn(MIRA.Password).protocol, "opaque");
  const actions = next.run(`${variables}countersign history | cut -f3`);
  assert.deepEqual(actions.trim().split("\n"), ["import", "restore", "upgrade", "token-create", "restore"]);
});
