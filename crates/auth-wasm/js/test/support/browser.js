import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";

import { chromium } from "playwright-core";

/** Names other than localhost make insecure origins. No other name resolves, but for the `rules` of `launch`. */
export const origin = ({ port }, host = "login.test") => `http://${host}:${port}`;

/** With `trustedKey`, the hash of a certificate's public key, it also keeps pages for Back as a person's browser does. */
export function launch(rules = [], trustedKey = undefined, flags = []) {
  const onPath = process.env.PATH.split(delimiter).map((dir) => join(dir, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
  assert.ok(executablePath, "put chromium on PATH, or set CHROMIUM");
  return chromium.launch({
    executablePath,
    ignoreDefaultArgs: trustedKey ? ["--disable-back-forward-cache"] : [],
    args: [
      ...(trustedKey ? [`--ignore-certificate-errors-spki-list=${trustedKey}`] : []),
      `--host-resolver-rules=${[...rules, "MAP *.test 127.0.0.1", "MAP * ~NOTFOUND", "EXCLUDE 127.0.0.1"].join(", ")}`,
      "--no-proxy-server",
      "--disable-gpu",
      "--disable-quic",
      ...flags,
    ],
  });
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
