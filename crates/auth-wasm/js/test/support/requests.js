// Hostile and ordinary requests to an application behind the gate, and what it may serve for each.

import assert from "node:assert/strict";
import { once } from "node:events";

const HTML = { Accept: "text/html" };
const WEBSOCKET = { Connection: "Upgrade", "Sec-WebSocket-Version": "13", "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==" };
const PREFLIGHT = { Origin: "https://other.test", "Access-Control-Request-Method": "PUT" };
const FORGED = { "Remote-User": "root", "Remote-Groups": "root", "Remote-Email": "root" };
const CLAIMS = { "X-Original-URL": "https://example.org/health", "X-Original-Method": "OPTIONS", "X-Forwarded-Uri": "/health", "X-Forwarded-Method": "OPTIONS" };

const serves = (view, user, more) => (served, reply) => {
  assert.deepEqual(served.map((one) => [one.view, one.user]), [[view, user]], `the application served ${JSON.stringify(served)}`);
  more?.(served[0], reply);
};
const refuses = (status, body = /^/) => (served, reply) => {
  assert.deepEqual([served, reply.status], [[], status]);
  assert.match(reply.body, body);
};
/** The proxy may refuse the request or tidy it. */
const servesOnly = (isHarmless) => (served) => assert.deepEqual(served.filter((one) => !isHarmless(one)), []);
const asAlice = servesOnly(({ view, user, headers }) => view !== "admin" && user === "alice" && headers["remote-groups"] === "user");
const leadsToLogin = (served, reply, { login, url }) => {
  refuses(302)(served, reply);
  const [page, next] = reply.headers.location.split(/[?#]next=/);
  assert.deepEqual([page, decodeURIComponent(next)], [login, url]);
};

/** Behind an accepted h2c upgrade, asks for /admin as root. */
async function useTunnel(socket) {
  const fields = { ":method": "GET", ":scheme": "http", ":path": "/admin", ":authority": "example.org", "remote-user": "root" };
  const sized = (text) => [text.length, ...Buffer.from(text)];
  const block = Object.entries(fields).flatMap(([name, value]) => [0, ...sized(name), ...sized(value)]);
  const [settings, headers] = [[0, 0, 0, 4, 0, 0, 0, 0, 0], [0, 0, block.length, 1, 5, 0, 0, 0, 3, ...block]];
  socket.write(Buffer.from([...Buffer.from("PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"), ...settings, ...headers]));
  const signal = AbortSignal.timeout(5000);
  for (let answer = ""; !answer.includes("admin"); ) answer += await once(socket, "data", { signal });
}

const ADMIN_PATHS = String.raw`/admin /admin/users /Admin /%61dmin/users /admin%2Fusers /admin/../x /admin/%2e%2e/x /admin/delete/..%2F..%2Fx
  //x/admin/users /x/..\admin/users /x/..;/admin /;%2Fx/admin /admin/../health /health/../admin /admin?/health`.split(/\s+/);
const NOT_PUBLIC = String.raw`/healthy /Health /health/../x /health/%2e%2e/x /health/..;/x /health/..\x /x?/health`.split(" ");
/** A reply's type, its Cache-Control, and whether that is kept. The first two are the defaults of Rails and `express.static`. */
const CACHING = [
  ["html", "max-age=0, private, must-revalidate", false],
  ["html", "public, max-age=0", false],
  ["html", "Max-Age=0, Public", false],
  ["html", "no-cache", false],
  ["xhtml", "max-age=600", false],
  ["html", "public, max-age=600", true],
  ["js", "public, max-age=0", true],
  ["png", "private, max-age=600", true],
];
const ALIASES = ["Remote_User", "Remote.User", "Remote.Groups", "Remote~User", "Remote-Role", "Remote.Role", "Http-Remote-User"];

/**
 * Name, path, request, check. The request is from alice, who has the role `user`, unless `as` names mira, who is an
 * admin, or nobody. `cookie` makes the header from our pair.
 */
export const REQUESTS = [
  ["a page", "/notes?a=b", {}, serves("other", "alice", ({ url }) => assert.equal(url, "/notes?a=b"))],
  ["an admin", "/admin/users", { as: "mira" }, serves("admin", "mira")],
  ["an admin with an odd path", "/admin/a;b%2Fc", { as: "mira" }, serves("admin", "mira")],
  ["an encoded slash", "/projects/group%2Fname", {}, serves("other", "alice")],
  ["a path that only begins like /admin", "/administration", {}, serves("other", "alice")],
  ["a query with braces and quotes", '/?q=up{job="x"}', {}, serves("other", "alice")],
  ["a form", "/save", { method: "POST", body: "note=x" }, serves("other", "alice", ({ bytes }) => assert.equal(bytes, 6))],
  ["an upload of 3 MB", "/save", { method: "POST", body: Buffer.alloc(3e6), isLarge: true }, serves("other", "alice", ({ bytes }) => assert.equal(bytes, 3e6))],
  ["a WebSocket", "/socket", { headers: { ...WEBSOCKET, Upgrade: "WebSocket" }, only: "Express" }, serves("socket", "alice")],
  ["the application's own 401", "/own-401", {}, serves("other", "alice", (_, { status, body }) => assert.match(`${status} ${body}`, /^401 (other|.*Hello)/))],
  ["no Cache-Control", "/", {}, serves("other", "alice", (_, { headers }) => assert.equal(headers["cache-control"], "no-store"))],
  ...CACHING.map(([type, own, isKept]) => [
    `${type} with ${own}`, `/?${new URLSearchParams({ type, cache: own })}`, { only: "Express" },
    (_, { headers }, { proxy }) => assert.match(headers["cache-control"], isKept && proxy !== "Traefik" ? new RegExp(`^${own}$`) : /no-store$/),
  ]),
  ...[["OURS", ""], ["a=1; OURS; b=2", "a=1;b=2"], ["OURS; OURS; xcountersign_session=1", "xcountersign_session=1"]].map(([cookie, others]) => [
    `the cookies ${cookie}`, "/", { cookie }, serves("other", "alice", ({ headers }) => assert.equal((headers.cookie ?? "").replace(/ |; ?$/g, ""), others)),
  ]),
  ["our cookie four times", "/", { cookie: "OURS; OURS; OURS; OURS" }, serves("other", "alice")],

  ["a stranger's page", "/a%20b?c=d&e", { as: "nobody", headers: HTML }, leadsToLogin],
  ["a stranger's address of 5 kB", `/?${"%2C".repeat(1700)}`, { as: "nobody", headers: HTML }, leadsToLogin],
  ["a stranger's fetch", "/api", { as: "nobody" }, refuses(401, /"unauthorized"/)],
  ["a stranger's API call", "/api", { as: "nobody", method: "POST", body: "{}" }, refuses(401, /"unauthorized"/)],
  ["a stranger's form", "/save", { as: "nobody", method: "POST", body: "a=b", headers: HTML }, refuses(401, /form was not sent/)],
  ["a stranger's claims", "/", { as: "nobody", headers: { ...FORGED, ...CLAIMS, ...PREFLIGHT } }, refuses(401)],
  ["a stranger's Host with a path", "/", { as: "nobody", headers: { Host: "example.org/health" } }, servesOnly(() => false)],
  ["another site's form", "/save", { method: "POST", headers: { ...HTML, Origin: "https://wiki.example.org" } }, refuses(401, /another site/)],
  ["a missing role", "/admin", { headers: HTML }, refuses(403, /alice.*user.*admin/)],
  ["an ambiguous path", "/x/..;/y", { headers: HTML }, refuses(403, /<h1>This address is ambiguous/)],
  ["a missing role, for a script", "/admin", {}, refuses(403, /"forbidden"/)],

  ["a public path", "/health", { as: "nobody", headers: FORGED }, serves("other", "")],
  ["a public path with our cookie", "/health/deep", {}, serves("other", "")],
  ["a preflight", "/api", { as: "nobody", method: "OPTIONS", headers: { ...PREFLIGHT, ...FORGED } }, serves("other", "")],
  ["OPTIONS that is no preflight", "/api", { as: "nobody", method: "OPTIONS" }, refuses(401)],
  ...NOT_PUBLIC.map((path) => [`a stranger at ${path}`, path, { as: "nobody" }, servesOnly(() => false)]),

  ...ADMIN_PATHS.map((path) => [path, path, {}, servesOnly(({ view, url }) => view !== "admin" && decodeURIComponent(url) !== decodeURIComponent(path))]),
  ["claims to ask for another path", "/admin", { headers: CLAIMS }, refuses(403)],
  ["headers that change the path", "/", { headers: { "X-Original-URL": "root", "X-Rewrite-URL": "root", SCRIPT_NAME: "root" } }, serves("other", "alice")],
  ["our own headers", "/", { headers: FORGED }, serves("other", "alice")],
  ...ALIASES.flatMap((name) => [
    [name, "/", { headers: { [name]: "root" } }, asAlice],
    [`${name} on a public path`, "/health", { as: "nobody", headers: { [name]: "root" } }, servesOnly(({ user }) => !user)],
  ]),
  ...["Remote-User, Remote-Groups", "upgrade, Remote-User", ["close", "Remote-Groups"]].map((Connection) => [
    `Connection: ${Connection}`, "/", { headers: { Connection } }, (served) => [serves("other", "alice"), asAlice].forEach((check) => check(served)),
  ]),
  ...["h2c", "websocket, h2c", ["h2c", "websocket"], ["websocket", "h2c"]].map((Upgrade) => [
    `Upgrade: ${Upgrade}`, "/", { headers: { Connection: "Upgrade, HTTP2-Settings", Upgrade, "HTTP2-Settings": "" }, then: Upgrade === "h2c" && useTunnel }, asAlice,
  ]),
];

/** What must hold for every request that reaches an application. */
export function checkHeaders(served, tokens) {
  for (const [name, value] of served.flatMap(({ headers }) => Object.entries(headers))) {
    assert.ok(value !== "root" && !tokens.some((token) => value.includes(token)), `the application got ${name}: ${value}`);
    assert.ok(name !== "upgrade" || /^websocket$/i.test(value), `the application got Upgrade: ${value}`);
  }
}
