// The recipes in `deploy`, through real nginx and Caddy, in Chromium. Only ports and certificates differ.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, get } from "node:https";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { application } from "./support/application.js";
import { heading, launch, press, submit, visit } from "./support/browser.js";
import { root } from "./support/paths.js";
import { caddy, nginx, replace, runProxy } from "./support/proxy.js";
import { serve } from "./support/server.js";

const MIRA = { Name: "mira", Password: "tin kettle 4" };
const LAYOUTS = {
  "two-hosts": { app: "https://app.example.org", login: "https://login.example.org/" },
  "one-host": { app: "https://example.org", login: "https://example.org/sso/" },
};
const recipe = (layout, file) => readFileSync(join(root, "deploy", layout, file), "utf8");

const PROXIES = {
  nginx(layout, ports, dir, port) {
    const files = [["/etc/ssl/example.org", join(dir, "tls")], ["listen 443", `listen 127.0.0.1:${port}`]];
    return nginx(dir, replace(recipe(layout, "nginx.conf"), [...ports, ...files]));
  },
  Caddy(layout, ports, dir, port) {
    const options = `https_port ${port}\nauto_https disable_redirects\nlocal_certs\nskip_install_trust`;
    return caddy(dir, options, replace(recipe(layout, "Caddyfile"), ports));
  },
};

/** A request from a program, which can send any header. It gives the status. */
async function send(front, url, headers) {
  const { host, pathname } = new URL(url);
  const options = { host: "127.0.0.1", port: front.port, servername: host, path: pathname, rejectUnauthorized: false, agent: false };
  const [reply] = await once(get({ ...options, headers: { Host: host, ...headers } }), "response");
  reply.resume();
  return reply.statusCode;
}

/** A POST and a WebSocket from the page's origin, with whatever cookies the browser adds. */
async function act(app) {
  await fetch(`${app}/posted`, { method: "POST", mode: "no-cors", credentials: "include", body: "x" }).catch(() => undefined);
  const socket = new WebSocket(`${app.replace("https", "wss")}/socket`);
  await new Promise((closed) => (socket.onclose = closed));
  await fetch(`${app}/read`, { mode: "no-cors", credentials: "include" }).catch(() => undefined);
}

for (const [name, command] of Object.entries(PROXIES)) {
  for (const [layout, { app, login }] of Object.entries(LAYOUTS)) {
    test(`${name}, ${layout}`, async (t) => {
      const imports = [["htpasswd", "saved/traefik-comma.htpasswd"], ["chap", "users/chap.csv"]];
      const server = await serve({ flags: [], config: recipe(layout, "countersign.toml"), imports });
      t.after(server.stop);
      const { port, seen } = await application(t);
      const ports = [["127.0.0.1:8080", `127.0.0.1:${server.port}`], ["127.0.0.1:3000", `127.0.0.1:${port}`]];
      const front = await runProxy(t, (dir, own) => command(layout, ports, dir, own));
      // Caddy makes its certificates once it listens.
      for (const url of [app, login]) {
        for (let tries = 0; tries < 200 && !(await send(front, url).catch(() => 0)); tries++) await sleep(50);
      }
      const sibling = createServer({ cert: readFileSync(front.certificate), key: readFileSync(front.key) }, (_, reply) => reply.end("<p>"));
      await once(sibling.listen(0, "127.0.0.1"), "listening");
      const browser = await launch([`MAP wiki.example.org 127.0.0.1:${sibling.address().port}`, `MAP *example.org 127.0.0.1:${front.port}`]);
      t.after(() => browser.close().then(() => sibling.close()));

      const deep = `${app}/notes/a%20b%2Fc?x=1&next=%26+y#part`;
      const { context, page, faults } = await visit(t, browser, deep, { ignoreHTTPSErrors: true });
      const isShut = async (url = app) => {
        await page.goto(url);
        await heading(page, "Log in");
        assert.ok(page.url().startsWith(`${login}?next=`), page.url());
      };
      const enter = async (account = MIRA) => {
        await submit(page, account);
        await heading(page, `Hello, ${account.Name}`);
      };

      await t.test("a deep link leads through the login to that very address", async () => {
        await heading(page, "Log in");
        assert.deepEqual(seen, []);
        await enter();
        assert.equal(page.url(), deep);
        const [{ url, headers }] = seen;
        assert.deepEqual([url, headers["remote-user"], headers["remote-groups"]], ["/notes/a%20b%2Fc?x=1&next=%26+y", "mira", "user"]);
      });

      await t.test("a wrong role gets 403, and a right one passes", async () => {
        assert.equal((await page.goto(`${app}/admin/users`)).status(), 403);
        server.run("user", "set-role", "mira", "admin");
        assert.equal((await page.goto(`${app}/admin/users`)).status(), 200);
      });

      await t.test("neither our cookie nor a forged header reaches the application", async () => {
        const [{ value }] = await context.cookies();
        const ours = `countersign_session=${value}`;
        const forged = { "Remote-User": "root", "Remote-Groups": "root", "Remote-Email": "root", Remote_User: "root" };
        for (const [Cookie, others] of [[ours, ""], [`a=1; ${ours}; b=2`, "a=1;b=2"], [`${ours}; ${ours}; x${ours.slice(0, 20)}`, `x${ours.slice(0, 20)}`]]) {
          assert.equal(await send(front, app, { ...forged, Cookie }), 200);
          assert.equal((seen.at(-1).headers.cookie ?? "").replace(/ |; ?$/g, ""), others);
        }
        await send(front, app, { Cookie: Array(4).fill(ours).join("; ") });
        await send(front, app, { Cookie: ours, "Remote-Role": "root" });
        assert.doesNotMatch(seen.flatMap(({ rawHeaders }) => rawHeaders).join(), new RegExp(`root|${value}`));

        const count = seen.length;
        const claims = { "X-Original-URL": `${app}/`, "X-Original-Method": "GET", "X-Forwarded-Uri": "/" };
        assert.ok([302, 401].includes(await send(front, app, { ...forged, ...claims })));
        assert.equal(seen.length, count);
      });

      await t.test("only the application's own origin can POST or open a WebSocket", async () => {
        const reached = async (from) => {
          await page.goto(from);
          seen.length = 0;
          await page.evaluate(act, app);
          return seen.map(({ url, headers }) => `${url} ${headers["remote-user"]}`);
        };
        assert.deepEqual(await reached(app), ["/posted mira", "/socket mira", "/read mira"]);
        // The GET shows that the browser does send the cookie from there.
        assert.deepEqual(await reached("https://wiki.example.org"), ["/read mira"]);
      });

      await t.test("a logout and user disable shut the door at the next request", async () => {
        await page.goto(login);
        await press(page, "Log out");
        await heading(page, "Log in");
        assert.deepEqual(await context.cookies(), []);
        await isShut(`${app}/?long=${"a,".repeat(1500)}`);
        await enter({ Name: "alice", Password: "correct horse" });
        server.run("user", "disable", "alice");
        await isShut();
      });

      await t.test("next to a foreign or look-alike host is not followed", async () => {
        const hosts = ["evil.test", "example.org.evil.test", "evilexample.org", "example.org@evil.test", "evil.test#.example.org"];
        const others = layout === "one-host" ? ["https://wiki.example.org/"] : [];
        for (const next of [...hosts.map((host) => `https://${host}`), app.replace("https", "http"), "javascript://example.org/%0a1", ...others]) {
          const address = `${login}?next=${encodeURIComponent(next)}`;
          await page.goto(address);
          await submit(page, MIRA);
          await heading(page, "You are logged in");
          assert.deepEqual([page.url(), await page.getByRole("link").count()], [address, 0]);
          await press(page, "Log out");
          await heading(page, "Log in");
        }
      });

      await t.test("nobody passes while the server is down", async () => {
        await isShut();
        await enter();
        await server.stop();
        assert.ok((await page.evaluate(async () => (await fetch("/")).status)) >= 500);
        assert.deepEqual(faults, []);
      });
    });
  }
}
