// The gate and the page in Firefox.

import assert from "node:assert/strict";
import { test } from "node:test";

import { application } from "../support/application.js";
import { firefoxBefore } from "../support/firefox.js";
import { replace } from "../support/proxy.js";
import { LAYOUTS, MIRA, deploy, recipe, serveUsers } from "../support/recipes.js";

const LOGIN = /Your password stays on this device/;

/** A tab that has come through the gate's redirect and the login, to a page with Rails' default `Cache-Control`. */
async function enter(t, layout, edit) {
  const [server, behind] = [await serveUsers(t, recipe(layout, "countersign.toml")), await application(t)];
  const tab = await firefoxBefore(t, await deploy(t, "nginx", layout, server, behind, { edit }));
  const { app, login } = LAYOUTS[layout];
  const address = `${app}/private?cache=max-age=0,private,must-revalidate#part`;
  await tab.goto(address);
  await tab.shows(LOGIN);
  assert.deepEqual(behind.take(), []);
  await tab.type(`${MIRA.Name}\t${MIRA.Password}\n`);
  await tab.shows(/Hello, mira/);
  assert.deepEqual([await tab.evaluate("location.href"), behind.take().map(({ user }) => user)], [address, ["mira"]]);
  const logOutAndGoBack = async () => {
    await tab.goto(`${login}logout`);
    await tab.shows(/Log out\?/);
    await tab.type("\t\n");
    await tab.shows(/You are logged out/);
    await tab.evaluate("void setTimeout(() => history.back(), 50)");
  };
  return { server, behind, tab, logOutAndGoBack };
}

for (const layout of Object.keys(LAYOUTS)) {
  test(`a login through the gate, and Back after a logout: ${layout}`, async (t) => {
    const { tab, logOutAndGoBack } = await enter(t, layout);
    await logOutAndGoBack();
    await tab.shows(/^(?![^]*logged out)[^]*Your password stays/);
    assert.match(await tab.evaluate("location.search"), /^\?next=.*private/);
  });
}

test("Back does show the private page without the recipe's Cache-Control", async (t) => {
  const { tab, logOutAndGoBack } = await enter(t, "two-hosts", (site) => replace(site, [["add_header Cache-Control $countersign_cache always;", ""]]));
  await logOutAndGoBack();
  await tab.shows(/Hello, mira/);
});

test("a navigation that a service worker passes on still leads to the login", async (t) => {
  const { server, behind, tab } = await enter(t, "two-hosts");
  const { app } = LAYOUTS["two-hosts"];
  await tab.evaluate('navigator.serviceWorker.register("/worker.js").then(() => navigator.serviceWorker.ready).then(() => 0)');
  await tab.goto(`${app}/second`);
  assert.equal(behind.take().at(-1).headers["sec-fetch-mode"], "same-origin");
  server.run("user", "logout", "mira");
  await tab.goto(`${app}/third`);
  await tab.shows(LOGIN);
});
