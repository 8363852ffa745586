// opaque beside `@serenity-kit/opaque`, and the move to it in Chromium.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import * as serenity from "@serenity-kit/opaque";

import { heading, launch, message, press, submit, visit } from "./support/browser.js";
import { countersign } from "./support/package.js";
import { blocks } from "./support/proxy.js";
import { PROTOCOLS, serve } from "./support/server.js";
import { stockClient } from "./support/stock.js";

const { Client, opaque } = countersign;
const OLDER = PROTOCOLS.slice(0, 6);
const KSF = { algorithm: "argon2id", memory_kib: 65536, iterations: 3, parallelism: 4 };
const password = "gr\u00f6\u00dfe \u{1f511}";

const config = `[upgrade]\nfrom = ${JSON.stringify(OLDER)}\nto = "opaque"\n[scram]\niterations = 4096`;
const [server, browser] = [await serve({ config, imports: [] }), await launch()];
after(() => Promise.all([server.stop(), browser.close()]));
await serenity.ready;

const protocolOf = (name) => new RegExp(`^${name}\t(\\S+)`, "m").exec(server.run("user", "list"))[1];

const stock = await stockClient(server);

test("the stock package registers and logs in at our server, and each side logs in to the other's account", async () => {
  await stock.register("theirs", password);
  await new Client(server.url, { protocol: "opaque" }).register({ username: "ours", password });
  for (const username of ["theirs", "ours"]) {
    const { session } = await stock.login(username, password);
    const me = await fetch(`${server.url}/me`, { headers: { Authorization: `Bearer ${session}` } });
    assert.deepEqual(await me.json(), { username, protocol: "opaque", role: "user", groups: [] });
    await assert.rejects(stock.login(username, "wrong"), /401/);
    await new Client(server.url).login({ username, password: password.normalize("NFD") });
  }
});

test("our client agrees on the keys with the stock package's server, whose setup and record our server then uses", async () => {
  const [serverSetup, userIdentifier] = [serenity.server.createSetup(), "mira"];
  const applying = await opaque.request(password);
  const offer = serenity.server.createRegistrationResponse({ serverSetup, userIdentifier, registrationRequest: applying.first.message });
  const registered = await opaque.register(applying, { message: offer.registrationResponse, ksf: KSF }, password);
  assert.equal(registered.serverPublicKey, serenity.server.getPublicKey(serverSetup));

  const logIn = async (registrationRecord, typed) => {
    const begun = await opaque.hello(typed);
    const started = serenity.server.startLogin({ serverSetup, userIdentifier, registrationRecord, startLoginRequest: begun.first.message });
    const done = await opaque.login(begun, { message: started.loginResponse, ksf: KSF }, typed);
    assert.equal(serenity.server.finishLogin({ ...started, finishLoginRequest: done.proof.message }).sessionKey, done.sessionKey);
    return done.exportKey;
  };
  assert.equal(await logIn(registered.enrollment.message, password), registered.exportKey);
  await assert.rejects(logIn(registered.enrollment.message, "wrong"), { code: "unauthorized" });

  const begun = serenity.client.startRegistration({ password });
  const response = serenity.server.createRegistrationResponse({ serverSetup, userIdentifier, ...begun });
  const { registrationRecord, exportKey } = serenity.client.finishRegistration({ ...begun, ...response, password });
  assert.equal(await logIn(registrationRecord, password), exportKey);

  const toLine = new Function("opaque", `${blocks("js", "opaque.md")[1]}\nreturn toLine;`)(serenity);
  server.runWith(toLine(serverSetup, userIdentifier, registrationRecord), "import", "countersign", "-");
  await new Client(server.url).login({ username: userIdentifier, password });
});

test("an account of each older protocol moves at one login on the page, which stays responsive", async (t) => {
  const { page, faults } = await visit(t, browser, server.url);
  for (const protocol of OLDER) {
    await new Client(server.url, { protocol }).register({ username: protocol, password });
    await submit(page, { Name: protocol, Password: password });
    await heading(page, "You are logged in");
    assert.deepEqual([await page.locator("#account-protocol").textContent(), protocolOf(protocol)], ["opaque", "opaque"]);
    await press(page, "Log out");
    await heading(page, "Log in");
  }
  await submit(page, { Name: "chap", Password: password });
  await heading(page, "You are logged in");
  // Argon2 has run in a worker, or the page's own instance would have grown by its memory.
  const bytes = await page.evaluate(async () => (await (await import("/wasm.js")).default()).memory.buffer.byteLength);
  assert.ok(bytes < 16 << 20, `${bytes}`);
  assert.deepEqual(faults, []);
});

test("twenty logins at once all pass, during the move and after it", async (t) => {
  // Half of them wait for the others, for at most five seconds. The least costs keep this from timing the CPU.
  const throttling = await serve({ config: `${config}\n[opaque]\nmemory_kib = 19456\niterations = 2`, flags: ["--open-registration"] });
  t.after(throttling.stop);
  const account = { username: "crowd", password };
  await new Client(throttling.url, { protocol: "scram" }).register(account);
  for (let round = 0; round < 2; round++) {
    const clients = Array.from({ length: 20 }, () => new Client(throttling.url));
    await Promise.all(clients.map((client) => client.login(account)));
    for (const client of clients) assert.equal((await client.me()).protocol, "opaque");
  }
});

test("a device without the memory is told so, and an account that would move stays as it is", async (t) => {
  // 32 MiB, in pages.
  const small = await launch([], undefined, ["--js-flags=--wasm-max-mem-pages=512"]);
  const { page, faults } = await visit(t, small, server.url);
  t.after(() => small.close());
  for (const protocol of ["opaque", "chap"]) await new Client(server.url, { protocol }).register({ username: `small ${protocol}`, password });
  await submit(page, { Name: "small opaque", Password: password });
  assert.match(await message(page, "alert"), /^This device cannot spare the 64 MiB of memory .* or use another device\.$/);
  await submit(page, { Name: "small chap", Password: password });
  await heading(page, "You are logged in");
  assert.deepEqual([protocolOf("small chap"), faults], ["chap", []]);
});
