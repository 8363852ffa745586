// git, a WebDAV client and an API's client behind each proxy, each with a token. The site is the manual's second application.

import assert from "node:assert/strict";
import { execFile, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer, request as forward } from "node:http";
import { connect } from "node:net";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { promisify } from "node:util";

import { heading, launch, visit } from "./support/browser.js";
import { blocks, replace, runListener } from "./support/proxy.js";
import { ALICE, PROXIES, deploy, recipe, send, serveUsers } from "./support/recipes.js";

const SITE = "https://git.example.org";
const basic = (name, password) => `Basic ${Buffer.from(`${name}:${password}`).toString("base64")}`;

async function listen(t, server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return server.address().port;
}

/** git's own server for `/repo.git`, and rclone's WebDAV for the rest. `seen` has the headers of each request. */
async function application(t) {
  const { dir, port: dav } = await runListener(t, { PATH: process.env.PATH }, (dir, port) => {
    mkdirSync(join(dir, "share"));
    execFileSync("git", ["init", "--quiet", "--bare", "--initial-branch=main", join(dir, "repo.git")]);
    return ["rclone", "serve", "webdav", "share", "--addr", `127.0.0.1:${port}`];
  });
  const seen = [];
  const server = createServer(async (request, reply) => {
    const { method, url, headers } = request;
    seen.push(headers);
    if (!url.startsWith("/repo.git")) {
      const relay = (answer) => answer.pipe(reply.writeHead(answer.statusCode, answer.headers));
      return request.pipe(forward({ host: "127.0.0.1", port: dav, method, path: url, headers }, relay));
    }
    const [PATH_INFO, QUERY_STRING = ""] = url.split("?");
    const cgi = { PATH_INFO, QUERY_STRING, REQUEST_METHOD: method, CONTENT_TYPE: headers["content-type"], REMOTE_USER: headers["remote-user"] };
    const backend = spawn("git", ["http-backend"], { env: { ...cgi, PATH: process.env.PATH, GIT_PROJECT_ROOT: dir, GIT_HTTP_EXPORT_ALL: "1" } });
    request.pipe(backend.stdin.on("error", () => undefined));
    const output = await buffer(backend.stdout);
    reply.setHeader("Content-Type", /Content-Type: (.*)/.exec(output)[1]).end(output.subarray(output.indexOf("\r\n\r\n") + 4));
  });
  return { dir, seen, port: await listen(t, server) };
}

/** Runs a shell's script whose programs reach every host through `front`, from 127.0.0.2. */
async function shell(t, front, cwd) {
  const tunnel = createServer().on("connect", (_, near) => {
    const far = connect({ host: "127.0.0.1", port: front.port, localAddress: "127.0.0.2" }).on("error", () => near.destroy());
    near.on("error", () => far.destroy()).write("HTTP/1.1 200 OK\r\n\r\n");
    near.pipe(far).pipe(near);
  });
  const trust = { GIT_SSL_CAINFO: front.certificate, RCLONE_CA_CERT: front.certificate };
  const env = { ...trust, PATH: process.env.PATH, HOME: cwd, https_proxy: `http://127.0.0.1:${await listen(t, tunnel)}`, GIT_TERMINAL_PROMPT: "0" };
  return async (script) => (await promisify(execFile)("sh", ["-ec", script], { cwd, env })).stdout;
}

const SECOND = {
  nginx: (site) => site + replace(blocks("nginx", "operating.md")[0], [["include countersign/gate.conf;", recipe("nginx", "gate.conf")]]),
  Caddy: (site) => site + blocks("caddyfile", "operating.md")[0],
  Traefik: (site) => replace(site, [["app.example.org", "git.example.org"], ["/site/main", "/site/git"]]),
};

for (const proxy of Object.keys(PROXIES)) {
  test(proxy, async (t) => {
    const server = await serveUsers(t, `${recipe("two-hosts", "countersign.toml")}${blocks("toml", "operating.md")[0]}public = ["/open"]`);
    const [token, foreign] = ["git", "main"].map((site) => server.run("token", "create", "alice", site, "--site", site).trim());
    server.run("user", "set-profile", "alice", "--email", "a+b%c@example.org", "--display-name", "Müller, {env.HOME} $host");
    const behind = await application(t);
    const edit = (site) => SECOND[proxy](site).replace("127.0.0.1:3001", `127.0.0.1:${behind.port}`);
    const front = await deploy(t, proxy, "two-hosts", server, behind, { edit });
    const run = await shell(t, front, behind.dir);
    /** What the application has got since the last call, none of which has a token. */
    const served = () => {
      const all = behind.seen.splice(0);
      const texts = all.flatMap(Object.values).flatMap((value) => [value, Buffer.from(value.replace(/^Basic /, ""), "base64").toString()]);
      assert.deepEqual(texts.filter((text) => text.includes("cs_")), []);
      return all;
    };
    const users = () => [...new Set(served().map((headers) => headers["remote-user"]))];

    await t.test("git clones and pushes with a token as its password, and with nothing else", async () => {
      const clone = (password, folder) => run(`git clone --quiet 'https://alice:${encodeURIComponent(password)}@git.example.org/repo.git' ${folder}`);
      await assert.rejects(clone(ALICE.Password, "no"), /Authentication failed/);
      await assert.rejects(clone(foreign, "no"), /403/);
      assert.deepEqual(served(), []);
      await clone(token, "first");
      await run("cd first; head -c 2000000 /dev/urandom >file; git add .; git -c user.name=A -c user.email=a@b commit -qm 'The first'; git push -q origin HEAD:main");
      await clone(token, "second");
      assert.equal(await run("git -C second log --format=%s"), "The first\n");
      assert.deepEqual(users(), ["alice"]);
      assert.equal(JSON.parse(server.run("token", "list", "--json"))[0].address, "127.0.0.2");
    });

    await t.test("a WebDAV client writes, moves and reads", async () => {
      const rclone = (password, words) => run(`rclone --retries 1 --webdav-url ${SITE} --webdav-user alice --webdav-pass "$(rclone obscure '${password}')" ${words}`);
      writeFileSync(join(behind.dir, "note"), "hello");
      await assert.rejects(rclone(ALICE.Password, "lsf :webdav:"), /401/);
      assert.deepEqual(served(), []);
      await rclone(token, "copy note :webdav:in");
      await rclone(token, "moveto :webdav:in/note :webdav:moved");
      assert.deepEqual([await rclone(token, "cat :webdav:moved"), readFileSync(join(behind.dir, "share/moved"), "utf8")], ["hello", "hello"]);
      assert.deepEqual(users(), ["alice"]);
    });

    await t.test("the application gets the profile and its own Authorization, and never ours", async () => {
      const own = { Authorization: 'Token a="{b}", $c' };
      await send(front, `${SITE}/moved`, { headers: { ...own, "Countersign-Token": token, "Remote-Name": "root" } });
      await send(front, `${SITE}/open`, { headers: { ...own, "Remote-Name": "root" } });
      const shown = (headers) => [headers.authorization, headers["remote-email"] ?? "", Buffer.from(headers["remote-name"] ?? "", "latin1").toString()];
      assert.deepEqual(served().map(shown), [[own.Authorization, "a+b%c@example.org", "Müller, {env.HOME} $host"], [own.Authorization, "", ""]]);

      for (const Authorization of [`Bearer ${token}`, basic("alice", token)]) {
        const tricks = [{}, { "Sec-Countersign-Wants": "" }, { "Countersign-Token": token }];
        if (proxy === "Caddy") tricks.push({ "Countersign-Own": Authorization });
        for (const Connection of ["Sec-Countersign-Wants", "Authorization", "Countersign-Own"]) tricks.push({ Connection });
        for (const path of ["/moved", "/open"]) {
          for (const trick of tricks) await send(front, SITE + path, { headers: { Authorization, ...trick } });
          await send(front, SITE + path, { headers: { Authorization: [own.Authorization, Authorization] } });
          const all = served();
          assert.ok(all.length >= 4);
          assert.deepEqual(all.filter(({ authorization = own.Authorization }) => authorization !== own.Authorization), []);
        }
      }
    });

    await t.test("a visitor cannot choose the address in the log", async () => {
      const claims = { "X-Forwarded-For": "192.0.2.6", "X-Real-IP": "192.0.2.6", Forwarded: "for=192.0.2.6", "Sec-Countersign-Wants": "address" };
      const { status, headers } = await send(front, `${SITE}/claimed`, { localAddress: "127.0.0.3", headers: { ...claims, Authorization: "Bearer wrong" } });
      assert.deepEqual([status, headers["www-authenticate"]], [401, 'Bearer realm="countersign", error="invalid_token"']);
      await server.logs(/gate site="git" address=127\.0\.0\.3 outcome=refused cause="wrong token.* path="\/claimed"/);
      assert.doesNotMatch(server.log(), /192\.0\.2\.6|cs_/);
    });

    await t.test("a browser is never asked for a password", async (t) => {
      const browser = await launch([`MAP *example.org 127.0.0.1:${front.port}`]);
      t.after(() => browser.close());
      const { page } = await visit(t, browser, `${SITE}/open`, { ignoreHTTPSErrors: true });
      const ask = async (method) => (await fetch("/moved", { method })).headers.get("WWW-Authenticate");
      for (const method of ["GET", "PROPFIND"]) assert.equal(await page.evaluate(ask, method), 'Bearer realm="countersign"');
      await page.goto(`${SITE}/moved`);
      await heading(page, "Log in");
    });
  });
}
