// One table of requests, through every recipe, to real applications.

import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { test } from "node:test";

import { application, django } from "./support/application.js";
import { countersign } from "./support/package.js";
import { blocks, replace } from "./support/proxy.js";
import { ALICE, LAYOUTS, MIRA, PROXIES, deploy, recipe, send, serveUsers } from "./support/recipes.js";
import { REQUESTS, checkHeaders } from "./support/requests.js";

/** What an operator's nginx may have besides the recipe. */
const loosen = (site) =>
  `underscores_in_headers on; ignore_invalid_headers off; proxy_intercept_errors on;
  ${replace(site, [["    location / {\n        auth_request", "    location / {\n        client_max_body_size 10m; auth_request"]])}`;
const FRONTS = [...Object.keys(PROXIES).map((proxy) => [proxy, proxy]), ["nginx, loosened", "nginx", loosen]];
const APPLICATIONS = { Express: application, "Django on WSGI": (t) => django(t, "wsgi"), "Django on ASGI": (t) => django(t, "asgi") };

const without = (...lines) => lines.map((line) => [line, ""]);
/** A recipe without its precautions, in which the proxy's own matching of paths guards /admin. */
const WEAKENED = {
  nginx: (site) => replace(loosen(site), [
    ["auth_request /_countersign/site/main;", "auth_request /_countersign; location /admin { auth_request /_countersign/admin; proxy_pass APP; }"],
    ["APP", /proxy_pass (http:\/\/127[\d.:]+)/.exec(site)[1]],
    ["websocket websocket;", "websocket websocket; h2c h2c;"],
    ["websocket upgrade;", "websocket upgrade; h2c upgrade;"],
    ...without("add_header Cache-Control $countersign_cache always;", 'proxy_set_header X-Rewrite-URL "";'),
    ...without("client_max_body_size 0;", 'proxy_set_header Sec-Countersign-Wants "body, authorization, address";'),
  ]),
  Caddy: (site) => replace(site.replace(/request_header (Connection|Upgrade) .*/g, ""), [
    ["forward_auth {", "forward_auth /admin* {\nimport countersign\nuri /gate/forward/admin\n}\nforward_auth {"],
    ["/gate/forward/site/{vars.site}?", "/gate/forward"],
    ["Cache-Control {countersign_cache}", "Unheeded {countersign_cache}"],
    ...without("request_header -X-Rewrite-URL"),
  ]),
};
/** Those must fail at least these rows, or the table proves nothing. */
const EXPOSED = {
  both: ["/admin/../x", "/admin/%2e%2e/x", "/admin/delete/..%2F..%2Fx", "//x/admin/users", "/x/..\\admin/users", "/x/..;/admin", "no Cache-Control", "headers that change the path"],
  nginx: ["/Admin", "a stranger's API call", "an upload of 3 MB", "a missing role"],
  Caddy: ["Connection: Remote-User, Remote-Groups", "a query with braces and quotes"],
};

/** The server of a recipe, with the manual's `public` and `preflight`, and a token for each user. */
async function serveSite(t, layout) {
  const extra = blocks("toml", "gate.md")[0].match(/^(public|preflight) = .*$/gm);
  const server = await serveUsers(t, recipe(layout, "countersign.toml") + extra.join("\n"));
  server.run("user", "set-role", "mira", "admin");
  const [tokens, url] = [{}, server.url + new URL(LAYOUTS[layout].login).pathname];
  for (const { Name: username, Password: password } of [MIRA, ALICE]) {
    const client = new countersign.Client(url);
    const { protocol, session } = await client.login({ username, password });
    const cookie = async () => (await client.fetch("session/cookie", { method: "POST" })).headers.getSetCookie().at(-1);
    tokens[username] = protocol === "bcrypt-session" ? /=(\w+)/.exec(await cookie())[1] : session;
  }
  return { ...server, tokens };
}

/** Sends the table, and gives the reason for each row that fails, by its name. */
async function faults(front, { proxy, layout, tokens, name, behind, takesUploads }) {
  const found = {};
  for (const [row, path, { as = "alice", cookie = "OURS", only = name, isLarge, then, ...request }, check] of REQUESTS) {
    if (only !== name || (isLarge && !takesUploads)) continue;
    const Cookie = as in tokens && { Cookie: cookie.replaceAll("OURS", `countersign_session=${tokens[as]}`) };
    const url = LAYOUTS[layout].app + path;
    try {
      const reply = await send(front, url, { ...request, headers: { ...Cookie, ...request.headers } });
      if (reply.socket && then) await then(reply.socket);
      reply.socket?.destroy();
      const served = behind.take();
      check(served, reply, { ...LAYOUTS[layout], proxy, url });
      checkHeaders(served, Object.values(tokens));
    } catch (error) {
      found[row] = error.message;
    }
  }
  return found;
}

test("the table of requests", async (t) => {
  for (const layout of Object.keys(LAYOUTS)) {
    const server = await serveSite(t, layout);
    for (const [name, start] of Object.entries(APPLICATIONS)) {
      const setting = { layout, tokens: server.tokens, name, behind: await start(t) };
      for (const [label, proxy, edit] of FRONTS) {
        await t.test(`${label}, ${layout}, ${name}`, async (t) => {
          const front = await deploy(t, proxy, layout, server, setting.behind, { edit });
          // nginx's own limit is 1 MB.
          assert.deepEqual(await faults(front, { ...setting, proxy, takesUploads: label !== "nginx" }), {});
        });
      }
      if (layout !== "one-host") continue;
      for (const [proxy, edit] of Object.entries(WEAKENED)) {
        await t.test(`a weakened ${proxy} recipe fails the table: ${name}`, async (t) => {
          // These recipes pass h2c on, and Hypercorn answers 101 before it serves that request. In a shared
          // application, the late record would count against the next recipe.
          const behind = await start(t);
          const front = await deploy(t, proxy, layout, server, behind, { edit });
          const found = await faults(front, { ...setting, behind, proxy, takesUploads: true });
          assert.deepEqual([...EXPOSED.both, ...EXPOSED[proxy]].filter((row) => !(row in found)), []);
          assert.deepEqual(["a page", "an admin", "a form", "a WebSocket", "/admin", "Remote_User", "Remote.User"].filter((row) => row in found), []);
          if (name !== "Express") assert.match(found["Upgrade: h2c"], /view: 'admin'/);
        });
      }
    }
  }
});

for (const [layout, { app, login }] of Object.entries(LAYOUTS)) {
  test(`nginx behind a load balancer that ends TLS, and with no Host header: ${layout}`, async (t) => {
    const [server, behind] = [await serveSite(t, layout), await application(t)];
    const front = await deploy(t, "nginx", layout, server, behind, { edit: (site) => replace(site, [["443 ssl", "443"]]), tls: false });
    for (const [sign, scheme] of [[{}, "http"], [{ "X-Forwarded-Proto": "https" }, "https"], [{ "Sec-Fetch-Site": "none" }, "https"]]) {
      const { headers } = await send(front, `${app}/a`, { headers: { Accept: "text/html", ...sign } });
      assert.equal(new URL(headers.location).searchParams.get("next"), `${app.replace("https", scheme)}/a`);
    }
    const { headers } = await send(front, `${login}logout`, { method: "POST", headers: { "X-Forwarded-Proto": "https" } });
    assert.match(headers["set-cookie"][0], /; Secure/);

    // As under HTTP/3, nginx knows the host, and `$http_host` is empty.
    const socket = connect(front.port, "127.0.0.1").resume();
    socket.write(`GET ${app}/a HTTP/1.0\r\nCookie: countersign_session=${server.tokens.alice}\r\n\r\n`);
    await once(socket, "close");
    assert.deepEqual(behind.take().map(({ user, headers }) => [user, headers.host]), [["alice", new URL(app).host]]);
  });
}
