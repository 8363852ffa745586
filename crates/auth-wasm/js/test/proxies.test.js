// The command line and the page, through real proxies that are set up as the manual says.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:https";
import { after, test } from "node:test";
import { promisify } from "node:util";

import { heading, launch, press, submit, visit } from "./support/browser.js";
import { binary } from "./support/paths.js";
import { blocks, proxy } from "./support/proxy.js";
import { PROTOCOLS, serve } from "./support/server.js";

const browser = await launch();
after(() => browser.close());

const PASSWORD = "correct horse";
const NAME = "j.o_e-1+x@'~%41 zoë山";
/** What else a URL gives a meaning to. Only bcrypt-session has the name in one. */
const AWKWARD = ["a/b", "DOMAIN\\user", "a?b#c", 'a;b=c&d,e:"<f>"[g]{h}|^`$!*()'];

async function countersign(command, url, user, protocol, { certificate }) {
  const args = [command, url, "--user", user, "--protocol", protocol, "--ca-file", certificate, "--password-stdin"];
  const running = promisify(execFile)(binary, args);
  running.child.stdin.end(PASSWORD);
  return (await running).stdout;
}

/** Joins from inside a page, and gives the router's last message. */
async function joinFromPage([authid, password]) {
  const { onchallenge } = await import(new URL("index.js", location.href).href);
  const socket = new WebSocket(new URL("ws", location.href).href.replace("http", "ws"), "wamp.2.json");
  const ask = (message) =>
    new Promise((resolve) => {
      socket.onmessage = ({ data }) => resolve(JSON.parse(data));
      socket.send(JSON.stringify(message));
    });
  await new Promise((resolve, reject) => Object.assign(socket, { onopen: resolve, onerror: reject }));
  const [, method, extra] = await ask([1, "realm1", { authmethods: ["wampcra"], authid }]);
  return ask([5, await onchallenge(password)(method, extra), {}]);
}

/** A wrong guess from `localAddress`, which may claim to be `forged`. Gives the last status. */
async function guess(url, { certificate }, localAddress, forged) {
  const post = async (step, fields) => {
    const options = { method: "POST", ca: readFileSync(certificate), localAddress, headers: forged && { "X-Forwarded-For": forged } };
    const sent = request(`${url}/chap/login/${step}`, options).end(JSON.stringify({ username: "victim", ...fields }));
    const [reply] = await once(sent, "response");
    return { status: reply.statusCode, ...JSON.parse((await reply.toArray()).join("")) };
  };
  const { status, attempt } = await post("start");
  return attempt ? (await post("finish", { attempt, response: "0".repeat(40), cnonce: "1".repeat(40) })).status : status;
}

for (const name of ["nginx", "Caddy"]) {
  for (const layout of ["root", "prefix", "stripped"]) {
    test(`${name}, ${layout}`, async (t) => {
      const [config, base] = layout === "root" ? [blocks("toml")[0], ""] : [blocks("toml")[1], "/sso"];
      const server = await serve({ flags: ["--open-registration"], config });
      t.after(server.stop);
      const front = await proxy(t, name, layout, server);
      const url = `https://127.0.0.1:${front.port}${base}`;
      const accounts = [
        ...PROTOCOLS.map((protocol) => [`${NAME} ${protocol}`, protocol]),
        ...AWKWARD.map((user) => [user, "bcrypt-session"]),
      ];

      await t.test("the command line logs in over HTTP and WebSocket", async () => {
        for (const [user, protocol] of accounts) {
          await countersign("register", url, user, protocol, front);
          assert.equal(JSON.parse(await countersign("login", url, user, protocol, front)).username, user);
        }
        const welcome = await countersign("login", `${url.replace("http", "ws")}/ws`, `${NAME} wamp-cra`, "wamp-cra", front);
        assert.equal(JSON.parse(welcome).authid, `${NAME} wamp-cra`);
      });

      await t.test("the page logs in over HTTP and WebSocket", async (t) => {
        const address = `https://login.test:${front.port}${base}/`;
        const { context, page, faults } = await visit(t, browser, address, { ignoreHTTPSErrors: true });
        for (const [Name, protocol] of accounts) {
          await heading(page, "Log in");
          await submit(page, { Name, Password: PASSWORD });
          await heading(page, "You are logged in");
          assert.deepEqual(await page.getByRole("definition").allTextContents(), [Name, "user", protocol]);
          const cookies = (await context.cookies()).map(({ secure }) => secure);
          assert.deepEqual(cookies, protocol === "bcrypt-session" ? [] : [true]);
          await press(page, "Log out");
        }
        assert.equal((await page.evaluate(joinFromPage, [`${NAME} wamp-cra`, PASSWORD]))[0], 2);
        assert.doesNotMatch(server.log(), /foreign_origin/);
        assert.deepEqual(faults, []);
      });

      await t.test("a forged X-Forwarded-For gains no guesses, and throttles nobody else", async () => {
        const statuses = [];
        for (let host = 1; host <= 12; host++) statuses.push(await guess(url, front, "127.0.0.2", `192.0.2.${host}`));
        // nginx keeps the header, so this visitor on loopback looks like an unannounced proxy.
        assert.deepEqual(statuses, name === "nginx" ? Array(12).fill(503) : [...Array(10).fill(401), 429, 429]);
        assert.equal(await guess(url, front, "127.0.0.3", "127.0.0.2"), name === "nginx" ? 503 : 401);
        assert.equal(await guess(url, front, "127.0.0.3"), 401);
      });
    });
  }
}
