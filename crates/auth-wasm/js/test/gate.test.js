// What a visitor meets behind each recipe, in Chromium with its caches on.

import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:https";
import { connect } from "node:net";
import { test } from "node:test";
import tls from "node:tls";

import { application } from "./support/application.js";
import { field, follow, goBack, heading, launch, launchBefore, message, press, said, submit, visit } from "./support/browser.js";
import { replace } from "./support/proxy.js";
import { ALICE, LAYOUTS, MIRA, PROXIES, deploy, recipe, serveUsers } from "./support/recipes.js";

const identity = (front) => ({ cert: readFileSync(front.certificate), key: readFileSync(front.key) });
const text = (page) => page.locator("body").innerText();

async function listen(t, server) {
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close());
  return server.address().port;
}

const open = async (t, front, url, rules) => visit(t, await launchBefore(t, front, rules), url);

async function enter(page, account = MIRA) {
  await submit(page, account);
  await heading(page, `Hello, ${account.Name}`);
}

/** Goes where a link in the page would. */
const leaveFor = (page, url) => page.evaluate((href) => location.assign(href), url);

async function logOut(page, login) {
  await leaveFor(page, `${login}logout`);
  await heading(page, "Log out?");
  await press(page, "Log out");
  assert.equal(await message(page, "status"), "You are logged out.");
}

/** A POST and a WebSocket from the page's origin, with whatever cookies the browser adds. */
async function act(app) {
  await fetch(`${app}/posted`, { method: "POST", mode: "no-cors", credentials: "include", body: "x" }).catch(() => undefined);
  const socket = new WebSocket(`${app.replace("https", "wss")}/socket`);
  await new Promise((closed) => (socket.onclose = closed));
  await fetch(`${app}/read`, { mode: "no-cors", credentials: "include" }).catch(() => undefined);
}

for (const proxy of Object.keys(PROXIES)) {
  for (const [layout, { app, login }] of Object.entries(LAYOUTS)) {
    test(`${proxy}, ${layout}`, async (t) => {
      const [server, behind] = [await serveUsers(t, recipe(layout, "countersign.toml").replace(/^# (\[page\]|title = )/gm, "$1")), await application(t)];
      const front = await deploy(t, proxy, layout, server, behind);
      const sibling = await listen(t, createServer(identity(front), (_, reply) => reply.end("<p>")));
      const deep = `${app}/notes/a%20b%2Fc?x=1&next=%26+y#part`;
      const { context, page, faults } = await open(t, front, deep, [`MAP wiki.example.org 127.0.0.1:${sibling}`]);
      const served = () => behind.take().map(({ url, user }) => `${url} ${user}`);
      const isShut = async (url = app, tab = page) => {
        await tab.goto(url);
        await heading(tab, "Log in");
        assert.ok(tab.url().startsWith(login), tab.url());
      };

      await t.test("a deep link leads through the login to that very address, and so do the other waiting tabs", async () => {
        const long = `${app}/?long=${"%2C".repeat(1700)}`;
        const tabs = [[`${app}/second`, await context.newPage()], [long, await context.newPage()]];
        for (const [url, tab] of tabs) await isShut(url, tab);
        assert.deepEqual(served(), []);
        await enter(page);
        for (const [url, tab] of [[deep, page], ...tabs]) {
          await heading(tab, "Hello, mira");
          assert.equal(tab.url(), url);
        }
        assert.deepEqual(served().sort(), [`${long.slice(app.length)} mira`, "/notes/a%20b%2Fc?x=1&next=%26+y mira", "/second mira"]);
        for (const [, tab] of tabs) await tab.close();
      });

      await t.test("only the application's own origin can POST or open a WebSocket", async () => {
        const reached = async (from) => {
          await page.goto(from);
          served();
          await page.evaluate(act, app);
          return served();
        };
        assert.deepEqual(await reached(app), ["/posted mira", "/socket mira", "/read mira"]);
        // The GET shows that the browser does send the cookie from there.
        assert.deepEqual(await reached("https://wiki.example.org"), ["/read mira"]);
      });

      await t.test("after a logout, Back finds no private page, whatever the application's default", async () => {
        for (const cache of ["", "max-age=0, private, must-revalidate", "public, max-age=0"]) {
          await page.goto(`${app}/private?${new URLSearchParams({ cache })}`);
          const next = page.url();
          await logOut(page, login);
          assert.deepEqual(await context.cookies(), []);
          await goBack(page);
          await page.waitForURL(`${login}?next=${encodeURIComponent(next)}`);
          await enter(page);
        }
      });

      await t.test("a logout clears the cache of its own origin, and leads back to the application", async () => {
        const cached = `${app}/?cache=public,max-age=600`;
        await page.goto(cached);
        await leaveFor(page, `${login}logout`);
        await press(page, "Go back");
        await heading(page, "Hello, mira");
        await logOut(page, login);
        await follow(page, "Go to the application");
        await page.waitForURL(/next=/);
        await enter(page, ALICE);
        await page.goto(cached);
        assert.match(await text(page), layout === "two-hosts" && proxy !== "Traefik" ? /mira/ : /alice/);
      });

      await t.test("someone who lacks the role is told so, and can go back, or switch accounts and return", async () => {
        server.run("user", "set-role", "mira", "admin");
        await page.goto(`${app}/before`);
        await page.goto(`${app}//x`);
        // Traefik merges the slashes.
        await heading(page, proxy === "Traefik" ? "Hello, alice" : "This address is ambiguous");
        if (proxy !== "Traefik") await follow(page, "Go back").then(() => heading(page, "Hello, alice"));
        served();
        assert.equal((await page.goto(`${app}/admin/users?page=2#row`)).status(), 403);
        assert.match(await text(page), /^Example Ltd\n[^]*logged in as alice, with the role user\. This address needs the role admin\./);
        await follow(page, "Switch account");
        await enter(page);
        assert.deepEqual([served(), page.url()], [["/admin/users?page=2 mira"], `${app}/admin/users?page=2#row`]);
      });

      await t.test("a late form keeps its text through a login in a new tab, also under no-referrer and in a wizard", async () => {
        for (const path of ["/hiding", "/wizard"]) {
          await page.goto(app + path);
          if (path === "/wizard") await Promise.all([page.waitForURL(`${app}/save`), press(page, "Save")]);
          await field(page, "Note").fill("late");
          server.run("user", "logout", "mira");
          served();
          await press(page, "Save");
          await heading(page, "Your form was not sent");
          const [tab] = await Promise.all([context.waitForEvent("page"), follow(page, "Log in in a new tab")]);
          await submit(tab, MIRA);
          await said(tab, "send your form again in the other one");
          await tab.close();
          await press(page, "Then send it again");
          await heading(page, "Hello, mira");
          assert.deepEqual(behind.take().map(({ url, bytes }) => [url, bytes]), [["/save", "note=late".length]]);
        }
      });

      await t.test("an application's form logs out too, with a click if it is on another host", async () => {
        await page.evaluate((action) => Object.assign(document.forms[0], { action }).submit(), `${login}logout`);
        if (layout === "two-hosts") await press(page, "Log out");
        assert.equal(await message(page, "status"), "You are logged out.");
        await isShut(login.slice(0, -1));
      });

      await t.test("user disable shuts the door at the next request", async () => {
        await isShut();
        await enter(page, ALICE);
        server.run("user", "disable", "alice");
        await isShut();
      });

      // The page alone decides this, so one proxy shows it.
      if (proxy === "nginx") await t.test("next to a foreign or look-alike host is not followed, and the page says why", async () => {
        const hosts = ["evil.test", "example.org.evil.test", "evilexample.org", "evil.test#.example.org"];
        if (layout === "one-host") hosts.push("wiki.example.org");
        for (const [next, why] of [
          ...hosts.map((host) => [`https://${host}`, /cookie_domain/]),
          [app.replace("https", "http"), layout === "one-host" ? /another site/ : /not be encrypted/],
          ["https://example.org@evil.test", /not a plain web address/],
          ["javascript://example.org/%0a1", /not a plain web address/],
        ]) {
          const address = `${login}?next=${encodeURIComponent(next)}`;
          await page.goto(address);
          await submit(page, MIRA);
          await heading(page, "You are logged in");
          assert.deepEqual([page.url(), await page.getByRole("link").count()], [address, 0]);
          assert.match(await text(page), why);
          await press(page, "Log out");
          await heading(page, "Log in");
        }
      });

      await t.test("nobody passes while the server is down", async () => {
        await isShut();
        await enter(page);
        await server.stop();
        served();
        assert.ok((await page.evaluate(async () => (await fetch("/")).status)) >= 500);
        assert.deepEqual([served(), faults], [[], []]);
      });
    });
  }
}

/** nginx on two hosts or one, with the server's and nginx's configuration changed by `config` and `site`. */
async function variant(t, layout, { config = [], site = [], ...options }) {
  const [server, behind] = [await serveUsers(t, replace(recipe(layout, "countersign.toml"), config)), await application(t)];
  return { server, behind, front: await deploy(t, "nginx", layout, server, behind, { ...options, edit: (own) => replace(own, site) }) };
}
const PLAIN = { site: [["443 ssl", "443"]], tls: false };

test("the browser's cache does show a private page without the recipe's Cache-Control", async (t) => {
  const { app, login } = LAYOUTS["two-hosts"];
  const { front } = await variant(t, "two-hosts", { site: [["add_header Cache-Control $countersign_cache always;", ""]] });
  const { page } = await open(t, front, `${app}/private`);
  await enter(page);
  await logOut(page, login);
  await page.goto(`${app}/private`);
  await heading(page, "Hello, mira");
});

for (const [layout, options, app = LAYOUTS[layout].app] of [["one-host", {}], ["two-hosts", {}], ["one-host", PLAIN, "http://example.org"]]) {
  test(`an application with Turbo and jQuery, on ${app}`, async (t) => {
    const { front, server, behind } = await variant(t, layout, options);
    const first = `${app}/turbo/first?logout=${layout === "one-host" ? "/sso/" : LAYOUTS[layout].login}logout`;
    const { context, page } = await open(t, front, first);
    const lapse = async () => {
      await submit(page, MIRA);
      await page.waitForURL(/\/turbo\//);
      await page.goto(first);
      server.run("user", "logout", "mira");
    };

    await lapse();
    const load = () => new Promise((done) => globalThis.$("#box").load("/turbo/next", (_, __, { status }) => done([status, globalThis.$("#box").text()])));
    assert.deepEqual(await page.evaluate(load), [401, "empty"]);
    await follow(page, "Next");
    await submit(page, MIRA);
    await heading(page, "/turbo/next of mira");

    server.run("user", "logout", "mira");
    await press(page, "Search");
    await lapse();
    await field(page, "Note").fill("late");
    await follow(page, "Part");
    await press(page, "Close");
    await press(page, "Save");
    const [tab] = await Promise.all([context.waitForEvent("page"), follow(page, "Log in in a new tab")]);
    await submit(tab, MIRA);
    await heading(tab, "You are logged in");
    await press(page, "Save");
    await heading(page, "/turbo/saved of mira");
    assert.deepEqual(behind.take().map(({ url, bytes }) => [url, bytes]), [["/turbo/save", "note=late".length]]);

    for (const way of ["link", "form"]) {
      await page.goto(first);
      await page.getByText(`Log out by ${way}`).click();
      if (way === "link" || layout === "two-hosts") await press(page, "Log out");
      await said(page, "You are logged out.");
      await goBack(page);
      await page.waitForURL(/next=/);
      await submit(page, MIRA);
      await heading(page, "/turbo/first of mira");
    }
  });
}

test("a visitor returns when TLS ends before nginx, also with no forwarding header", async (t) => {
  const { app } = LAYOUTS["one-host"];
  const { front } = await variant(t, "one-host", PLAIN);
  const relay = (near) => near.on("error", () => undefined).pipe(connect(front.port, "127.0.0.1").on("error", () => undefined)).pipe(near);
  const { page } = await open(t, { ...front, port: await listen(t, tls.createServer(identity(front), relay)) }, `${app}/notes`);
  await enter(page);
  assert.equal(page.url(), `${app}/notes`);
});

test("over plain HTTP, a form under no-referrer is refused, and the page and the log say why", async (t) => {
  const { front, server, behind } = await variant(t, "one-host", PLAIN);
  const { page } = await open(t, front, "http://example.org/hiding");
  await enter(page);
  behind.take();
  await press(page, "Save");
  await heading(page, "Your form was not sent");
  for (const words of [await text(page), server.log()]) assert.match(words, /Referrer-Policy: no-referrer/);
  assert.deepEqual(behind.take(), []);
});

test("the page names a cookie_domain that is a public suffix", async (t) => {
  const server = await serveUsers(t, '[http]\ncookie_domain = "duckdns.org"\n[gate]');
  const browser = await launch(["MAP login.duckdns.org 127.0.0.1"]);
  t.after(() => browser.close());
  for (const account of [ALICE, MIRA]) {
    const { page } = await visit(t, browser, `http://login.duckdns.org:${server.port}/?next=/healthz`);
    await submit(page, account);
    assert.match(await message(page, "alert"), /did not keep the login.*cookie_domain, duckdns\.org/);
  }
});
