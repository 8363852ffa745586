// The login page in Chromium, on an insecure origin.

import assert from "node:assert/strict";
import { after, test } from "node:test";

import { heading, launch, message, origin, press, submit, visit } from "./support/browser.js";
import { countersign } from "./support/package.js";
import { PROTOCOLS, serve, wiretap } from "./support/server.js";

const [server, browser] = [await serve(), await launch()];
after(() => Promise.all([server.stop(), browser.close()]));

const LOGGED_IN = "You are logged in";
const [OLD, NEW] = ["Quokka7 pässword&old", "Wombat9 pässword&new"];

async function registered(username, protocol = "chap") {
  await new countersign.Client(server.url).register({ username, password: OLD, protocol });
  return { Name: username, Password: OLD };
}

/** The forms in which a password could travel. Its first word is the same in URLs and in JSON. */
function leaks(sent, password) {
  const word = Buffer.from(password.split(" ")[0]);
  const base64 = [0, 1, 2].map((skip) => Buffer.from(password).subarray(skip, skip + 6).toString("base64"));
  return [word, word.toString("hex"), ...base64].filter((form) => sent.includes(form));
}

test("the search for passwords finds them", () => {
  const encoded = ["", "a", "ab"].map((before) => Buffer.from(before + OLD).toString("base64"));
  for (const form of [JSON.stringify(OLD), encodeURIComponent(OLD), Buffer.from(OLD).toString("hex"), ...encoded]) {
    assert.notDeepEqual(leaks(Buffer.from(`x=${form}`), OLD), []);
  }
});

for (const protocol of PROTOCOLS) {
  test(`${protocol}: register, log in, change the password and log out, sending no password`, async (t) => {
    const tap = await wiretap(server.port);
    t.after(tap.stop);
    const { page, faults, requests } = await visit(t, browser, `${origin(tap)}/?protocol=${protocol}`);
    const features = await page.evaluate(() => [isSecureContext, "subtle" in crypto, "locks" in navigator]);
    assert.deepEqual(features, [false, false, false]);
    const Name = `<img src=x> ${protocol}`;
    const logOut = async () => {
      await press(page, "Log out");
      await heading(page, "Log in");
    };

    await press(page, "Create an account");
    await submit(page, { Name, Password: OLD });
    await heading(page, LOGGED_IN);
    await logOut();
    await submit(page, { Name, Password: OLD });
    await heading(page, LOGGED_IN);
    await page.reload();
    await heading(page, LOGGED_IN);
    assert.deepEqual(await page.getByRole("definition").allTextContents(), [Name, "user", protocol]);
    assert.equal(await page.locator("main img").count(), 0);

    await press(page, "Change password");
    await submit(page, { "Current password": NEW, "New password": NEW });
    assert.equal(await message(page, "alert"), "The current password is wrong.");
    await submit(page, { "Current password": OLD, "New password": NEW });
    assert.equal(await message(page, "status"), "Your password is changed.");
    assert.ok(await page.locator("[type=password]").evaluateAll((all) => all.every(({ value }) => !value)));
    await logOut();
    await page.reload();
    await submit(page, { Name, Password: OLD });
    assert.match(await message(page, "alert"), /^Wrong name or password/);
    await submit(page, { Password: NEW });
    await heading(page, LOGGED_IN);
    await logOut();

    const sent = tap.sent();
    assert.ok(sent.includes(`POST /${protocol}/password/finish`) && sent.includes("GET /worker.js"));
    assert.deepEqual([...leaks(sent, OLD), ...leaks(sent, NEW)], []);
    assert.deepEqual(requests.filter((url) => !url.startsWith(`${origin(tap)}/`)), []);
    assert.deepEqual(faults, []);
  });
}

test("it works by keyboard alone, and tells password managers what each field is", async (t) => {
  const { Name } = await registered("typist");
  const { page } = await visit(t, browser, origin(server));
  await heading(page, "Log in");
  await page.keyboard.type(Name);
  await page.keyboard.press("Tab");
  await page.keyboard.type("wrong\n");
  await message(page, "alert");
  // The wrong password is selected, so typing replaces it.
  await page.keyboard.type(`${OLD}\n`);
  await heading(page, LOGGED_IN);
  for (const key of ["Tab", "Tab", "Enter"]) await page.keyboard.press(key);
  assert.equal(await message(page, "status"), "You are logged out.");
  assert.equal(
    await page.locator("input").evaluateAll((all) => all.map((input) => input.autocomplete).join(" ")),
    "username current-password username new-password username new-password one-time-code one-time-code username current-password new-password",
  );
});

test("a long derivation shows its progress, and Escape cancels it", async (t) => {
  const slow = await serve({ config: 'protocols = ["wamp-cra"]\n[wamp-cra]\niterations = 10000000\nkeylen = 128' });
  t.after(slow.stop);
  const { page, requests } = await visit(t, browser, origin(slow));
  await submit(page, { Name: "patient", Password: OLD });
  await page.getByRole("progressbar").and(page.locator("[value^='0.']")).waitFor();
  await page.keyboard.press("Escape");
  assert.equal(await message(page, "status"), "Cancelled.");
  assert.deepEqual(requests.filter((url) => url.includes("/login/")), [`${origin(slow)}/login/protocol`, `${origin(slow)}/wamp-cra/login/start`]);
});

test("it explains an unknown protocol, throttling and a server that is down", async (t) => {
  const strict = await serve({ flags: [], config: 'protocols = ["chap"]' });
  t.after(strict.stop);
  const { page } = await visit(t, browser, `${origin(strict)}/?protocol=phpwd`);
  assert.match(await message(page, "alert"), /does not offer the protocol in the address/);
  assert.equal(await page.getByRole("button", { name: "Create an account" }).count(), 0);
  const tryOnce = () => submit(page, { Name: "guesser", Password: OLD }).then(() => message(page, "alert"));
  for (let tries = 0; tries < 10; tries++) assert.match(await tryOnce(), /^Wrong name or password/);
  assert.match(await tryOnce(), /^Too many attempts\. Try again in \d+ (minute|second)s?\. If you have a link to set a new password, open it on this device\.$/);
  await strict.stop();
  assert.match(await tryOnce(), /^Cannot reach the server/);
});

test("it explains a taken name and a password that bcrypt would cut", async (t) => {
  const taken = await registered("first");
  const { page } = await visit(t, browser, `${origin(server)}/?protocol=bcrypt-session`);
  await press(page, "Create an account");
  await submit(page, taken);
  assert.equal(await message(page, "alert"), "That name is taken. Choose another.");
  await submit(page, { Name: "second", Password: "x".repeat(73) });
  assert.match(await message(page, "alert"), /72 bytes/);
});

test("without scripts no form sends anything, even when it is forced and there is no CSP", async (t) => {
  const prepare = (context) => context.route("**/*.js", (route) => route.abort());
  const { page, requests } = await visit(t, browser, origin(server), { prepare, bypassCSP: true });
  await page.getByText("This page needs JavaScript").waitFor();
  assert.equal(await page.locator("input:visible").count(), 0);
  await page.locator("form").evaluateAll((forms) => forms.forEach((form) => (form.hidden = false)));
  for (const input of await page.locator("input:visible").all()) await input.fill(OLD);
  for (const input of await page.locator("[type=password]").all()) await input.press("Enter");
  await page.evaluate(() => fetch("healthz"));
  assert.deepEqual(requests.filter((url) => !/\.(css|js|svg)$/.test(url)), [`${origin(server)}/`, `${origin(server)}/healthz`]);
  assert.equal(await page.locator("[type=password][name]").count(), 0);
});

test("a missing worker or module is explained, and the next try works", async (t) => {
  const account = await registered("unlucky");
  for (const file of ["**/worker.js", "**/*.wasm"]) {
    const prepare = (context) => context.route(file, (route) => route.abort());
    const { context, page } = await visit(t, browser, origin(server), { prepare });
    await submit(page, account);
    assert.match(await message(page, "alert"), /could not load/);
    await context.unrouteAll();
    await submit(page, account);
    await heading(page, LOGGED_IN);
  }
});

test("next leads only to this origin", async (t) => {
  const account = await registered("traveller");
  const [here, other] = [origin(server), `other.test:${server.port}`];
  const logIn = async (next) => {
    const { page } = await visit(t, browser, `${here}/?next=${encodeURIComponent(next)}`);
    await submit(page, account);
    return page;
  };
  await (await logIn("/healthz?a=b#c")).waitForURL(`${here}/healthz?a=b#c`);
  const dotted = await visit(t, browser, `${here}/?next=/.//${other}`, {
    prepare: (context) => context.route(`${here}//*`, (route) => route.fulfill({ body: "here" })),
  });
  await submit(dotted.page, account);
  await dotted.page.waitForURL(`${here}//${other}`);

  const tricks = [`//${other}`, `/\\${other}`, `/\t/${other}`, `${here}@${other}`, `blob:${here}/x`, "javascript:1", "//"];
  for (const next of [`http://${other}`, ...tricks]) {
    const page = await logIn(next);
    await heading(page, LOGGED_IN);
    assert.equal(await page.getByRole("link").count(), 0, next);
    assert.equal(new URL(page.url()).origin, here);
    await page.close();
  }
});

test("a page of another origin cannot lock its visitor out", async (t) => {
  const strict = await serve({ flags: ["--open-registration"], config: "[http]\nmax_connections_per_address = 40" });
  t.after(strict.stop);
  await new countersign.Client(strict.url).register({ username: "visitor", password: OLD, protocol: "wamp-cra" });
  const { context, page: hostile } = await visit(t, browser, origin(server, "other.test"), { bypassCSP: true });
  const answers = await hostile.evaluate(async (victim) => {
    const hello = (authid) =>
      new Promise((resolve) => {
        const socket = new WebSocket(`${victim.replace("http", "ws")}/ws`, "wamp.2.json");
        socket.onopen = () => socket.send(JSON.stringify([1, "realm1", { authmethods: ["wampcra"], authid }]));
        socket.onmessage = ({ data }) => resolve([JSON.parse(data)[0], socket]);
        socket.onclose = () => resolve([]);
      });
    const types = [];
    for (let tries = 0; tries < 12; tries++) {
      const [type, socket] = await hello("visitor");
      types.push(type);
      socket.close();
      const start = { method: "POST", mode: "no-cors", body: JSON.stringify({ username: "visitor" }) };
      await fetch(`${victim}/wamp-cra/login/start`, start).catch(() => undefined);
    }
    // It also holds as many connections as it can get.
    for (let name = 0; name < 40 && (await hello(`${name}`))[0] === 4; name++);
    return types;
  }, origin(strict));
  assert.deepEqual(answers, [...Array(10).fill(4), 3, 3]);
  assert.match(strict.log(), /user="visitor".* foreign_origin=true/);

  const page = await context.newPage();
  await page.goto(`${origin(strict)}/?protocol=wamp-cra`);
  await submit(page, { Name: "visitor", Password: OLD });
  await heading(page, LOGGED_IN);
});
