// Applications that know nothing of logins. Each has a part for admins, and `take` gives what it has served since the last call.

import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

import express from "express";
import { WebSocketServer } from "ws";

import { root, target } from "./paths.js";
import { blocks, runListener } from "./proxy.js";

const library = (file) => (_, response) => response.sendFile(join(root, "crates/auth-wasm/js/node_modules", file), { dotfiles: "allow" });

/** A page that gets its HTML by script, through Turbo and jQuery. */
const scripted = (request, response) =>
  response.send(`<!doctype html><link rel=icon href=data:,><script src=/turbo.js></script><script src=/jquery.js></script>
    <h1>${request.path} of ${request.headers["remote-user"]}</h1><a href=/turbo/next>Next</a><div id=box>empty</div>
    <form method=post action=/turbo/save><input name=note aria-label=Note><button>Save</button></form>
    <form action=/turbo/search><button>Search</button></form>
    <turbo-frame id=frame><a href=/turbo/part>Part</a></turbo-frame>
    <a href="${request.query.logout}">Log out by link</a><form method=post action="${request.query.logout}"><button>Log out by form</button></form>`);

/**
 * Express. Its pages greet the user, and a browser would cache them for their `Last-Modified`. The query may give
 * their `type` and their `cache` header.
 */
export async function application(t) {
  const served = [];
  const record = (view, { originalUrl, url, headers, body }) =>
    served.push({ view, url: originalUrl ?? url, user: headers["remote-user"] ?? "", headers, bytes: body?.length ?? 0 });
  const page = (view) => (request, response) => {
    record(view, request);
    if (request.query.cache) response.set("Cache-Control", request.query.cache);
    if (request.path === "/hiding") response.set("Referrer-Policy", "no-referrer");
    response.type(request.query.type ?? "html").status(request.path === "/own-401" ? 401 : 200).set("Last-Modified", new Date(0).toUTCString());
    const form = "<form method=post action=/save><input name=note aria-label=Note><button>Save</button></form>";
    response.end(`<!doctype html><link rel=icon href=data:,><h1>Hello, ${request.headers["remote-user"]}</h1>${form}`);
  };
  const server = express()
    .use(express.raw({ type: () => true, limit: "10mb" }))
    .get("/turbo.js", library("@hotwired/turbo/dist/turbo.es2017-umd.js"))
    .get("/jquery.js", library("jquery/dist/jquery.min.js"))
    .get("/worker.js", (_, response) => response.type("js").send("onfetch = (event) => event.respondWith(fetch(event.request));"))
    .post("/turbo/save", (request, response) => (record("other", request), response.redirect(303, "/turbo/saved")))
    .get("/turbo/:page", scripted)
    .use("/admin", page("admin"))
    // As applications do that route by Node's `URL`.
    .use((request, response) => page(new URL(request.url, "http://host").pathname.startsWith("/admin/") ? "admin" : "other")(request, response))
    .listen(0, "127.0.0.1");
  const sockets = new WebSocketServer({ server }).on("connection", (socket, request) => {
    record("socket", request);
    socket.on("error", () => undefined).close(1000);
  });
  await once(server, "listening");
  t.after(() => {
    sockets.close();
    server.close().closeAllConnections();
  });
  return { port: server.address().port, take: () => served.splice(0) };
}

/** Django on Hypercorn, which accepts h2c. `kind` is `wsgi` or `asgi`. */
export async function django(t, kind) {
  const { dir, port } = await runListener(t, { PYTHONPATH: join(root, "interop") }, (dir, port) => {
    writeFileSync(join(dir, "manual.py"), blocks("python", "gate.md")[0]);
    writeFileSync(join(dir, "run.py"), `import gate_site\napp = gate_site.${kind}()\n`);
    return [join(target, "gate-venv/bin/python"), "-B", "-m", "hypercorn", "--workers", "0", "--bind", `127.0.0.1:${port}`, `${kind}:run:app`];
  });
  const file = join(dir, "served");
  writeFileSync(file, "");
  const take = () => {
    const lines = readFileSync(file, "utf8").split("\n").slice(0, -1);
    writeFileSync(file, "");
    return lines.map((line) => JSON.parse(line));
  };
  return { port, take };
}
