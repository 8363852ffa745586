// Each release against today: the npm package's interface, and clients and servers in both directions.
// `.ci/web` builds the releases.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";

import { launch, origin, visit } from "./support/browser.js";
import { countersign, project } from "./support/package.js";
import { RELEASES, root, target } from "./support/paths.js";
import { PROTOCOLS, serve } from "./support/server.js";
import { typeBreaks } from "./support/types.js";

const [BEFORE_SCRAM, BEFORE_OPAQUE] = [PROTOCOLS.slice(0, 5), PROTOCOLS.slice(0, 6)];
const UPGRADE = `[upgrade]\nfrom = ${JSON.stringify(BEFORE_SCRAM)}`;

const today = { name: "today", program: "debug/countersign", npm: join(project, "node_modules/countersign"), api: countersign };
const releases = [];
for (const name of RELEASES) {
  const npm = join(target, "released", name, "npm");
  releases.push({ name, program: `released/${name}/countersign`, npm, api: await import(pathToFileURL(join(npm, "node.js"))) });
}
// It has no SCRAM, no upgrades, no disabled accounts and no `passwd` command.
const [first] = releases;

async function start(t, { program }, options) {
  const server = await serve({ program, imports: [], ...options });
  t.after(server.stop);
  return server;
}

const run = ({ program }, words, input) => execFileSync(join(target, program), words, { input, stdio: "pipe", encoding: "utf8" });

/** A line for each value in `object` and in the objects below it. */
function outline(object, describe, path = "") {
  return Object.entries(object).flatMap(([key, value]) =>
    typeof value === "object" ? outline(value, describe, `${path}${key}.`) : `${path}${key}: ${describe(value)}`);
}

for (const release of releases) {
  test(`the npm package has the exports and the types of ${release.name}`, () => {
    const entries = ({ npm }) => outline(JSON.parse(readFileSync(join(npm, "package.json"))).exports, () => "entry point");
    const [before, now] = [release, today].map((version) => [...entries(version), ...outline(version.api, (value) => typeof value)]);
    assert.ok(before.includes("chap.login: function"));
    assert.deepEqual(before.filter((line) => !now.includes(line)), []);
    assert.deepEqual(typeBreaks(release.npm, today.npm), []);
  });

  test(`the program in the npm README of ${release.name} runs on today's package`, async (t) => {
    const [, program] = /^```js\n(.*?)^```$/ms.exec(readFileSync(join(release.npm, "README.md"), "utf8"));
    const [head, tail] = program.split("http://127.0.0.1:8080");
    assert.ok(tail, "the program names another server");
    const input = head + (await start(t, today)).url + tail;
    assert.match(execFileSync(process.execPath, ["--input-type=module"], { cwd: project, input, encoding: "utf8" }), /username: 'alice'/);
  });

  test(`today's binary reads the store that ${release.name} wrote`, async (t) => {
    const { url, store } = await start(t, release);
    const protocols = release === first ? BEFORE_SCRAM : BEFORE_OPAQUE;
    for (const protocol of protocols) await new release.api.Client(url, { protocol }).register({ username: protocol, password: "pw" });
    const [before, now] = [release, today].map((version) => run(version, ["export", "--store", store]));
    for (const protocol of protocols) assert.ok(before.includes(`"${protocol}"`));
    assert.equal(now, before);
  });

  test(`the server of ${release.name} refuses an account that today's binary disabled`, async (t) => {
    const { url, store } = await start(t, release, { imports: [["chap", "users/chap.csv"]] });
    const logIn = () => new release.api.Client(url).login({ username: "alice", password: "correct horse" });
    run(today, ["user", "disable", "alice", "--store", store]);
    await assert.rejects(logIn(), { code: release === first ? "unavailable" : "unauthorized" });
    run(today, ["user", "enable", "alice", "--store", store]);
    await logIn();
  });

  test(`the server of ${release.name} refuses an opaque account, serves the others and changes nothing`, async (t) => {
    const { url, store, run: runOld } = await start(t, release, { imports: [["chap", "users/chap.csv"]] });
    const account = { username: "moved", password: "pw" };
    run(today, ["user", "add", "moved", "--protocol", "opaque", "--password-stdin", "--store", store], "pw");
    // An import takes the census.
    run(today, ["import", "htpasswd", join(root, "crates/auth-import/tests/fixtures/saved/traefik-comma.htpasswd"), "--store", store]);
    const kept = () => execFileSync("sqlite3", [store, "SELECT name, hex(value) FROM entry WHERE space = 'meta' OR name = 'moved'"], { encoding: "utf8" });
    const before = kept();
    assert.match(before, /^census\|.*^census-opaque\|/ms);

    const client = new release.api.Client(url, { protocol: "chap" });
    for (const call of ["login", "register", "changePassword"]) await assert.rejects(client[call]({ ...account, newPassword: "new" }), { code: "unavailable" });
    assert.throws(() => runOld("user", "remove", "moved"), /format 3/);
    await client.login({ username: "alice", password: "correct horse" });
    // The first release has no census. The other takes it at its start.
    const second = await start(t, release, { path: store });
    await new release.api.Client(second.url, { protocol: "chap" }).login({ username: "alice", password: "correct horse" });
    assert.equal(kept(), before);
    run(today, ["user", "check", "moved", "--password-stdin", "--store", store], "pw");
  });

  test(`the server of ${release.name} lets nobody in to an account with a second factor, groups or a token`, async (t) => {
    const fixtures = join(root, "crates/countersign/tests/fixtures/format-4");
    const { password, token } = JSON.parse(readFileSync(join(fixtures, "expected.json")));
    const { url, store, run: runOld } = await start(t, release, { imports: [["chap", "users/chap.csv"]] });
    assert.throws(() => runOld("import", "countersign", join(fixtures, "export.jsonl")), /format 4/);
    run(today, ["import", "countersign", join(fixtures, "export.jsonl"), "--store", store]);
    run(today, ["user", "set-groups", "alice", "staff", "--store", store]);
    const client = new release.api.Client(url, { protocol: "chap" });
    for (const username of ["gina", "robot", "alice"]) await assert.rejects(client.login({ username, password }), { code: "unavailable" });
    assert.equal((await fetch(`${url}/me`, { headers: { Authorization: `Bearer ${token}` } })).status, 503);
    run(today, ["user", "set-groups", "alice", "--store", store]);
    await client.login({ username: "alice", password: "correct horse" });
  });

  // The first release has no command for either.
  if (release !== first) {
    test(`clients of ${release.name} work at a server with a recipe's configuration, until their account moves`, async (t) => {
      const { url } = await start(t, today, { config: readFileSync(join(root, "deploy/one-host/countersign.toml"), "utf8") });
      const [user, account] = [new release.api.Client(url), { username: "npm", password: "pw" }];
      await user.register(account);
      await user.login(account);
      const command = (...words) => run(release, [...words, url, "--user", "line", "--password-stdin"], "pw");
      assert.throws(() => command("register"), /"opaque", which is not accepted/);
      command("register", "--protocol", "scram");
      command("login");
      assert.equal((await new today.api.Client(url).login(account)).protocol, "opaque");
      await assert.rejects(user.login(account), { code: "unsafe" });
    });

    test(`a revocation by the binary of ${release.name} holds at the next request to today's server`, async (t) => {
      const { url, store } = await start(t, today, { imports: [["chap", "users/chap.csv"]] });
      const user = new today.api.Client(url);
      await user.login({ username: "alice", password: "correct horse" });
      // From the third check on, the session comes from the server's memory.
      const roles = async () => [await user.me(), await user.me(), await user.me()].map(({ role }) => role);
      await roles();
      run(release, ["user", "set-role", "alice", "guest", "--store", store]);
      assert.deepEqual(await roles(), ["guest", "guest", "guest"]);
      run(release, ["user", "logout", "alice", "--store", store]);
      assert.equal(await user.me(), null);
    });
  }

  for (const [client, host] of [[release, today], [today, release]]) {
    const title = `clients of ${client.name}, server of ${host.name}`;
    const [protocols, preferred] = release === first ? [BEFORE_SCRAM, "chap"] : [BEFORE_OPAQUE, "scram"];
    // Clients that cannot upgrade must work although the server asks them to.
    const config = client === first ? UPGRADE : "";
    const command = (input, ...words) => run(client, [...words, "--password-stdin"], input);

    test(`${title}: the command line`, async (t) => {
      const { url } = await start(t, host, { config });
      for (const protocol of client === first ? protocols : [...protocols, undefined]) {
        const account = [url, "--user", `line ${protocol}`, ...(protocol ? ["--protocol", protocol] : [])];
        command("pw", "register", ...account);
        assert.equal(JSON.parse(command("pw", "login", ...account)).username, `line ${protocol}`);
        assert.throws(() => command("wrong", "login", ...account), /401/);
        if (protocol === "wamp-cra") {
          assert.equal(JSON.parse(command("pw", "login", `${url.replace("http", "ws")}/ws`, "--user", "line wamp-cra")).authid, "line wamp-cra");
        }
        if (client === first) continue;
        command("pw\nnew", "passwd", ...account);
        command("new", "login", ...account);
      }
    });

    test(`${title}: the npm package`, async (t) => {
      const { url } = await start(t, host, { config });
      for (const protocol of [...protocols, undefined]) {
        const [user, account] = [new client.api.Client(url, { protocol }), { username: `npm ${protocol}`, password: "pw" }];
        await user.register(account);
        await user.changePassword({ ...account, newPassword: "new" });
        await assert.rejects(user.login(account), { code: "unauthorized" });
        await user.login({ ...account, password: "new" });
        assert.equal((await user.me()).protocol, protocol ?? preferred);
        await user.logout();
      }
    });

    if (release === first) continue;
    test(`${title}: a login upgrades the account to SCRAM`, async (t) => {
      const server = await start(t, host, { config: UPGRADE, imports: [["chap", "users/chap.csv"]] });
      const protocolOf = (name) => new RegExp(`^${name}\t(\\S+)`, "m").exec(server.run("user", "list"))[1];
      run(host, ["user", "add", "line", "--protocol", "chap", "--password-stdin", "--store", server.store], "pw");
      assert.deepEqual(["alice", "line"].map(protocolOf), ["chap", "chap"]);
      const user = new client.api.Client(server.url);
      // The second login uses what the first has stored.
      for (let round = 0; round < 2; round++) {
        await user.login({ username: "alice", password: "correct horse" });
        assert.equal((await user.me()).username, "alice");
        command("pw", "login", server.url, "--user", "line");
        assert.deepEqual(["alice", "line"].map(protocolOf), ["scram", "scram"]);
      }
    });
  }
}

test("the comparison of types sees what the first release lacks", () => {
  assert.ok(typeBreaks(today.npm, first.npm).includes("gone: scram.login"));
});

test("a page of another origin finds the first release's protocol, although it cannot see the 404", async (t) => {
  const [site, browser] = [await serve(), await launch()];
  const server = await serve({ program: first.program, config: `[http]\nallowed_origins = ["${origin(site, "app.test")}"]` });
  const { page } = await visit(t, browser, origin(site, "app.test"), { bypassCSP: true });
  t.after(() => Promise.all([site.stop(), server.stop(), browser.close()]));
  const logIn = async (url) => {
    const [client, account] = [new (await import("/index.js")).Client(url), { username: "far", password: "pw" }];
    await client.register(account);
    return (await client.login(account)).protocol;
  };
  assert.equal(await page.evaluate(logIn, origin(server)), "chap");
});
