// The recipes in `deploy`, run by the real proxies. Only ports and certificates differ.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";

import { root } from "./paths.js";
import { blocks, caddy, nginx, replace, runProxy } from "./proxy.js";
import { serve } from "./server.js";

export const MIRA = { Name: "mira", Password: "tin kettle 4" };
export const ALICE = { Name: "alice", Password: "correct horse" };
export const LAYOUTS = {
  "two-hosts": { app: "https://app.example.org", login: "https://login.example.org/" },
  "one-host": { app: "https://example.org", login: "https://example.org/sso/" },
};

/** nginx's `include`s are filled in, so that a test can change them too. */
export const recipe = (layout, file) =>
  readFileSync(join(root, "deploy", layout, file), "utf8").replace(/include countersign\/(.*);/g, (_, part) => recipe("nginx", part));

/** Each has the name of its recipe, and makes a command line of that text. */
export const PROXIES = {
  nginx: ["nginx.conf", (site, dir, port) => nginx(dir, replace(site, [["/etc/ssl/example.org", join(dir, "tls")], ["listen 443", `listen 127.0.0.1:${port}`]]))],
  Caddy: ["Caddyfile", (site, dir, port) => {
    const withCertificate = site.replace(/^\S*example\.org\}? \{$/gm, `$&\ntls ${dir}/tls.pem ${dir}/tls.key`);
    return caddy(dir, `https_port ${port}\nauto_https disable_redirects\nlocal_certs\nskip_install_trust`, withCertificate);
  }],
  Traefik: ["traefik-dynamic.yml", (site, dir, port) => {
    writeFileSync(join(dir, "traefik-dynamic.yml"), replace(site, [["/etc/ssl/example.org", join(dir, "tls")]]));
    const command = blocks("sh", "gate.md").find((block) => block.startsWith("traefik"));
    const own = replace(command, [[":443", `127.0.0.1:${port}`], ["deploy/one-host", dir]]);
    return [...own.trim().split(" "), "--global.checkNewVersion=false"];
  }],
};

/** The server, with mira (a wrapped bcrypt hash) and alice (chap), until the test `t` ends. */
export async function serveUsers(t, config) {
  const server = await serve({ flags: [], config, least: 12, imports: [["htpasswd", "saved/traefik-comma.htpasswd"], ["chap", "users/chap.csv"]] });
  t.after(server.stop);
  return server;
}

/** Runs a recipe in front of `server` and `application`, until the test `t` ends. `edit` may change its text. */
export async function deploy(t, proxy, layout, server, application, { edit = (site) => site, tls = true } = {}) {
  const [file, command] = PROXIES[proxy];
  const ports = [["127.0.0.1:8080", `127.0.0.1:${server.port}`], ["127.0.0.1:3000", `127.0.0.1:${application.port}`]];
  const site = edit(replace(recipe(layout, file), ports));
  const front = { tls, ...(await runProxy(t, (dir, port) => command(site, dir, port))) };
  // Traefik listens before it has read the recipe.
  for (let tries = 0; (await send(front, `${LAYOUTS[layout].login}healthz`).catch(() => ({}))).status !== 200; tries++) {
    assert.ok(tries < 200, `${proxy} does not reach the server:\n${front.log()}`);
    await sleep(50);
  }
  return front;
}

/** A request from a program, with the path as it is spelt. An accepted upgrade gives its open `socket`. */
export async function send(front, url, { method = "GET", headers, body, localAddress } = {}) {
  const [, host, path] = /^https?:\/\/([^/]+)(.*)$/s.exec(url);
  const options = { host: "127.0.0.1", port: front.port, localAddress, servername: host, rejectUnauthorized: false, agent: false, maxHeaderSize: 1 << 16 };
  const request = (front.tls ? https : http).request({ ...options, method, path: path || "/", headers: { Host: host, ...headers } });
  const [reply, socket] = await Promise.race([once(request.end(body), "response"), once(request, "upgrade")]);
  return { status: reply.statusCode, headers: reply.headers, socket, body: socket ? "" : await text(reply) };
}
