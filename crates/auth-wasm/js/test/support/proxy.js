// Real proxies, on the configurations that the manual prints.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import { root, target } from "./paths.js";

const readPage = (page) => readFileSync(join(root, "docs", page), "utf8");
const manual = readPage("proxies.md");

export const blocks = (language, page = "proxies.md") =>
  [...readPage(page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\`$`, "gms"))].map((found) => found[1]);

export function replace(text, pairs) {
  for (const [from, to] of pairs) {
    assert.ok(text.includes(from), `the text has no ${from}`);
    text = text.replaceAll(from, () => to);
  }
  return text;
}

/** The manual's own change for a prefix, and then the one that strips it. */
function edits(proxy, layout, strip) {
  const [, from, to] = new RegExp(`^\\| ${proxy} \\| \`(.*?)\` \\| \`(.*?)\` \\|$`, "m").exec(manual);
  assert.ok(manual.includes(`\`${strip[1]}\``));
  return { root: [], prefix: [[from, to]], stripped: [[from, to], strip] }[layout];
}

/** The command line that runs `site`, a file for `conf.d`. */
export function nginx(dir, site) {
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path ${dir}/${kind};`);
  const main = `daemon off; master_process off; pid ${dir}/pid; events {}`;
  writeFileSync(join(dir, "nginx.conf"), `${main}\nhttp { access_log off; ${temporary.join(" ")}\n${site} }`);
  return ["nginx", "-e", "stderr", "-c", join(dir, "nginx.conf")];
}

/** Likewise. `options` must keep it from asking anyone for a certificate. */
export function caddy(dir, options, site) {
  writeFileSync(join(dir, "Caddyfile"), `{\nadmin off\ndefault_bind 127.0.0.1\n${options}\n}\n${site}`);
  return ["caddy", "run", "--adapter", "caddyfile", "--config", join(dir, "Caddyfile")];
}

/** Each gives a command line. Only addresses and files differ from the manual. */
const PROXIES = {
  nginx(layout, { dir, port, upstream }) {
    const site = replace(blocks("nginx")[0], [
      ...edits("nginx", layout, ["proxy_pass http://countersign;", "proxy_pass http://countersign/;"]),
      ["127.0.0.1:8080", upstream],
      ["listen 443", `listen 127.0.0.1:${port}`],
      ["/etc/ssl/login.pem", join(dir, "tls.pem")],
      ["/etc/ssl/login.key", join(dir, "tls.key")],
    ]);
    return nginx(dir, site);
  },

  Caddy(layout, { dir, port, upstream }) {
    const site = replace(blocks("caddyfile")[0], [
      ...edits("Caddy", layout, ["handle /sso/*", "handle_path /sso/*"]),
      ["127.0.0.1:8080", upstream],
      ["login.example.org {", `https://:${port} {\ntls ${dir}/tls.pem ${dir}/tls.key`],
    ]);
    return caddy(dir, "auto_https off", site);
  },
};

export async function freePort() {
  const probe = createServer();
  await once(probe.listen(0, "127.0.0.1"), "listening");
  const { port } = probe.address();
  await once(probe.close(), "close");
  return port;
}

function isListening(port) {
  const socket = connect(port, "127.0.0.1");
  return once(socket, "connect").then(() => true, () => false).finally(() => socket.destroy());
}

export async function untilListening(port, child, log) {
  for (let tries = 0; !(await isListening(port)); tries++) {
    assert.ok(child.exitCode === null && tries < 600, `nothing listens on ${port}:\n${log()}`);
    await sleep(50);
  }
}

/** Runs the command line that `command` makes of a new folder and a port, in that folder, until the test `t` ends. */
export async function runListener(t, env, command) {
  const [dir, port] = [mkdtempSync(join(tmpdir(), "countersign-listener-")), await freePort()];
  const [program, ...args] = command(dir, port);
  const child = spawn(program, args, { cwd: dir, env: { ...env, HOME: dir } });
  let log = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (log += chunk));
  await once(child, "spawn");
  const closed = once(child, "close");
  t.after(async () => {
    child.kill("SIGKILL");
    await closed;
    rmSync(dir, { recursive: true });
  });
  await untilListening(port, child, () => log);
  return { dir, port, log: () => log };
}

/** Likewise, with `tls.pem` and `tls.key` in the folder. */
export async function runProxy(t, command) {
  const request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout tls.key -out tls.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1,DNS:example.org,DNS:*.example.org";
  const env = { PATH: `${process.env.PATH}:/usr/sbin:${join(target, "traefik/bin")}` };
  const { dir, ...front } = await runListener(t, env, (dir, port) => {
    execFileSync("openssl", request.split(" "), { cwd: dir, stdio: "ignore" });
    return command(dir, port);
  });
  return { ...front, certificate: join(dir, "tls.pem"), key: join(dir, "tls.key") };
}

/** Runs a proxy with TLS in front of `server`. */
export const proxy = (t, name, layout, server) =>
  runProxy(t, (dir, port) => PROXIES[name](layout, { dir, port, upstream: `127.0.0.1:${server.port}` }));
