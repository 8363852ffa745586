// The last release's clients against today's server, and today's against its server. `.ci/web` builds it.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";

import { launch, origin, visit } from "./support/browser.js";
import { countersign } from "./support/package.js";
import { target } from "./support/paths.js";
import { PROTOCOLS, serve } from "./support/server.js";

const OLD = PROTOCOLS.filter((protocol) => protocol !== "scram");
const today = { program: "debug/countersign", Client: countersign.Client };
const released = { program: "released/countersign", ...(await import(pathToFileURL(join(target, "released/npm/node.js")))) };

for (const [title, client, server] of [
  ["released clients, today's server", released, await serve({ config: `[upgrade]\nfrom = ${JSON.stringify(OLD)}` })],
  ["today's clients, released server", today, await serve({ program: released.program })],
]) {
  after(server.stop);
  const run = (input, ...words) => execFileSync(join(target, client.program), [...words, "--password-stdin"], { input, stdio: "pipe" });

  test(`${title}: the command line`, () => {
    for (const protocol of OLD) {
      const account = [server.url, "--user", `line ${protocol}`, "--protocol", protocol];
      run("pw", "register", ...account);
      assert.equal(JSON.parse(run("pw", "login", ...account)).username, `line ${protocol}`);
      assert.throws(() => run("wrong", "login", ...account), /401/);
      if (client === today) run("pw\npw", "passwd", ...account);
    }
    assert.equal(JSON.parse(run("pw", "login", `${server.url.replace("http", "ws")}/ws`, "--user", "line wamp-cra")).authid, "line wamp-cra");
    if (client === today) {
      for (const verb of ["register", "login", "passwd"]) run("pw\npw", verb, server.url, "--user", "line unnamed");
    }
  });

  test(`${title}: the npm package`, async () => {
    for (const protocol of [...OLD, undefined]) {
      const [user, account] = [new client.Client(server.url, { protocol }), { username: `npm ${protocol}`, password: "pw" }];
      await user.register(account);
      await user.changePassword({ ...account, newPassword: "new" });
      await user.login({ ...account, password: "new" });
      assert.equal((await user.me()).protocol, protocol ?? "chap");
      await user.logout();
    }
  });
}

test("the released server refuses a disabled account, instead of letting it in", async (t) => {
  const server = await serve({ imports: [["chap", "users/chap.csv"]], program: released.program });
  t.after(server.stop);
  const logIn = () => new released.Client(server.url).login({ username: "alice", password: "correct horse" });
  const user = (verb) => execFileSync(join(target, today.program), ["user", verb, "alice", "--store", server.store]);
  user("disable");
  await assert.rejects(logIn(), { code: "unavailable" });
  user("enable");
  await logIn();
});

test("a page of another origin finds the released server's protocol, although it cannot see the 404", async (t) => {
  const [site, browser] = [await serve(), await launch()];
  const server = await serve({ program: released.program, config: `[http]\nallowed_origins = ["${origin(site, "app.test")}"]` });
  const { page } = await visit(t, browser, origin(site, "app.test"), { bypassCSP: true });
  t.after(() => Promise.all([site.stop(), server.stop(), browser.close()]));
  const logIn = async (url) => {
    const [client, account] = [new (await import("/index.js")).Client(url), { username: "far", password: "pw" }];
    await client.register(account);
    return (await client.login(account)).protocol;
  };
  assert.equal(await page.evaluate(logIn, origin(server)), "chap");
});
