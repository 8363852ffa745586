import assert from "node:assert/strict";
import { X509Certificate, createHash } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";

import { chromium } from "playwright-core";

/** Names other than localhost make insecure origins. No other name resolves, but for the `rules` of `launch`. */
export const origin = ({ port }, host = "login.test") => `http://${host}:${port}`;

export function program(name) {
  const found = process.env[name.toUpperCase().replace("-", "_")] ?? process.env.PATH.split(delimiter).map((dir) => join(dir, name)).find(existsSync);
  assert.ok(found, `put ${name} on PATH`);
  return found;
}

/** It keeps pages for Back, as a person's browser does. `trustedKey` is the hash of a certificate's public key. */
export const launchOptions = (rules = [], trustedKey = undefined, flags = []) => ({
  executablePath: program("chromium"),
  ignoreDefaultArgs: ["--disable-back-forward-cache"],
  args: [
    ...(trustedKey ? [`--ignore-certificate-errors-spki-list=${trustedKey}`] : []),
    `--host-resolver-rules=${[...rules, "MAP *.test 127.0.0.1", "MAP * ~NOTFOUND", "EXCLUDE 127.0.0.1"].join(", ")}`,
    "--no-proxy-server",
    "--disable-gpu",
    "--disable-quic",
    ...flags,
  ],
});

export const launch = (...settings) => chromium.launch(launchOptions(...settings));

/** A browser for the test `t` that finds example.org at the proxy `front`. It trusts that one's key: under a certificate error it would cache nothing. */
export async function launchBefore(t, front, rules = []) {
  const key = new X509Certificate(readFileSync(front.certificate)).publicKey.export({ type: "spki", format: "der" });
  const browser = await launch([...rules, `MAP *example.org 127.0.0.1:${front.port}`], createHash("sha256").update(key).digest("base64"));
  t.after(() => browser.close());
  return browser;
}

/** Opens `url` in a new profile, which ends with the test `t`. `faults` collects script errors and CSP reports. */
export async function visit(t, browser, url, { prepare, ...options } = {}) {
  const context = await browser.newContext(options);
  t.after(() => context.close());
  context.setDefaultTimeout(60_000);
  const page = await context.newPage();
  const [faults, requests] = [[], []];
  context.on("request", (request) => requests.push(request.url()));
  page.on("pageerror", (error) => faults.push(error.message));
  page.on("console", (message) => /Content.Security.Policy/i.test(message.text()) && faults.push(message.text()));
  await prepare?.(context);
  await page.goto(url);
  return { context, page, faults, requests };
}

export const heading = (page, name) => page.getByRole("heading", { name, exact: true }).waitFor();
export const press = (page, name) => page.getByRole("button", { name, exact: true }).click();
export const field = (page, label) => page.getByLabel(label, { exact: true }).filter({ visible: true });

/** Fills the fields that have these labels, and presses Enter in the last. */
export async function submit(page, values) {
  for (const [label, value] of Object.entries(values)) await field(page, label).fill(value);
  await page.keyboard.press("Enter");
}

/** Waits for the message with this role, `alert` or `status`, and gives its text. */
export const message = (page, role) => page.getByRole(role).filter({ hasText: /./ }).textContent();

export const said = (page, text) => page.getByText(text).waitFor();
export const follow = (page, name) => page.getByRole("link", { name }).click();

/** From a timer, since the navigation can end the page before `evaluate` has answered. */
export const goBack = (page) => page.evaluate(() => void setTimeout(() => history.back(), 50));

/** Lets the requests to `path` take effect, and then runs `instead` of answering. */
export const swallow = (page, path, instead) => page.route(`**${path}`, (route) => route.fetch().then(() => instead(route)));
export const cut = (route) => route.abort();
