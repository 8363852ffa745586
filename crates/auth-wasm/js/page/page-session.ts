// Who is logged in, and the one task that may be running.

import { Client, CountersignError, type Info, type Protocol, type User, type WorkOptions } from "./index.js";
import { PROTOCOLS } from "./info.js";
import { type Meanings, explain, explainLostCookie, hasCode } from "./page-messages.js";
import { query, readNext } from "./page-next.js";
import { type View, input, part, say, show, showAccount, showProgress, showSite, showWayOn, showWork, shownView } from "./page-view.js";

export const LOAD_TIMEOUT_MS = 10_000;
const RECHECK_MS = 10_000;
/** Stands for a user who must first set up a second factor. The server says nothing else about them. */
export const WAITING: User = { username: "", protocol: "opaque", role: "" };

export const client = new Client(new URL(".", location.href), {
  // A false server could replace this page anyway, so it accepts whatever the server names.
  accept: PROTOCOLS,
  allowOldHash: true,
  // Whoever is logged in stays so until another login has passed. The server then ends their session.
  fetch: (url, init) => fetch(url, { ...init, headers: [...new Headers(init.headers), ["Countersign-Switch", "1"]] }),
});
const otherTabs = new BroadcastChannel(`countersign login ${new URL(".", location.href).pathname}`);

export let user: User | null = null;
let info: Info | undefined;
let next: string | undefined;
let running: AbortController | undefined;
/** How many tasks have begun. An answer from before the latest is out of date. */
let tasks = 0;

export const home = (): View => (user === WAITING ? "waiting" : user ? "account" : "login");

export function showUser(found: User | null, notice = ""): void {
  user = found;
  showAccount(user);
  const isAwaited = query.has("resend") && home() === "account";
  show(home(), isAwaited ? `${notice} You can close this tab, and send your form again in the other one.`.trimStart() : notice);
}

export function showEnded(): void {
  input("login-name").value = user?.username ?? "";
  showUser(null, "Your session has ended. Log in again.");
}

/** Asks the server what it offers, unless it has said so, and gives the protocol that the address names. */
export async function namedProtocol(signal: AbortSignal | undefined): Promise<Protocol | undefined> {
  info ??= await client.info({ signal });
  showSite(info);
  // With `resend`, the way on is in another tab.
  const found = query.has("resend") ? {} : readNext(info.cookieDomain);
  next = found.next;
  // Someone who is logged in gets a link: a redirect could loop with a page that refuses their session.
  showWayOn(query.has("next") ? found : { home: info.homeUrl });
  return info.protocols.find((name) => name === query.get("protocol"));
}

export const cancel = (): void => running?.abort();

/** Runs one task at a time, with the progress bar, and says why it failed. */
export async function attempt(label: string, meanings: Meanings, task: (work: WorkOptions) => Promise<void>): Promise<void> {
  if (running) return;
  const { signal } = (running = new AbortController());
  const [focused, form, before] = [document.activeElement, shownView(), user];
  let isInDoubt = false;
  tasks++;
  say({});
  showWork(label);
  try {
    await task({ signal, onProgress: showProgress });
  } catch (error) {
    if (shownView() === "code") show(user === before ? form : home());
    say(signal.aborted && !hasCode(error, "unknown") ? { notice: "Cancelled." } : { error: explain(error, meanings) });
    if (focused instanceof HTMLElement) focused.focus();
    if (hasCode(error, "unauthorized")) {
      const password = document.querySelector<HTMLInputElement>("form:not([hidden]) [autocomplete=current-password]");
      password?.focus();
      password?.select();
    }
    // Half a task may have opened or ended a session.
    isInDoubt = user !== null || !hasCode(error, "unauthorized", "throttled");
  } finally {
    running = undefined;
    showWork();
  }
  if (isInDoubt) await recheck();
}

export function onSubmit(form: View, label: string, meanings: Meanings, task: (work: WorkOptions) => Promise<void>): void {
  part(form).addEventListener("submit", (event) => {
    event.preventDefault();
    void attempt(label, meanings, task);
  });
}

export function me(signal: AbortSignal | undefined): Promise<User | null> {
  return client.me({ signal }).catch((error: unknown) => {
    if (hasCode(error, "totp_required")) return WAITING;
    throw error;
  });
}

/** Who is logged in, also at the gate. That needs a cookie, and a signed session has none of its own. */
export async function findUser(signal: AbortSignal | undefined): Promise<User | null> {
  const [found] = await Promise.all([me(signal), namedProtocol(signal)]);
  if (!info?.gate || !found || !(await client.isSigned())) return found;
  const reply = await client.fetch("session/cookie", { method: "POST", signal });
  if (reply.status >= 500) throw new CountersignError("unavailable", "the cookie was not set");
  // Unsigned, so it passes only if the browser has kept the cookie.
  return (await fetch("me", { signal })).status === 401 ? null : found;
}

/** Follows a login that has passed, and so can no longer be cancelled. */
export async function enter(notice?: string): Promise<void> {
  showUser(await findUser(undefined), notice);
  if (user) otherTabs.postMessage(null);
  else say({ error: explainLostCookie(info?.cookieDomain) });
}

export function leave(): void {
  if (user && user !== WAITING && next) location.replace(next);
}

export async function logOut(work: WorkOptions): Promise<void> {
  await client.logout(work);
  showUser(null, "You are logged out.");
  otherTabs.postMessage(null);
}

/** Shows what has happened elsewhere: the account may have changed, the session ended, or another tab logged in. */
export async function recheck(): Promise<void> {
  const [shown, began] = [user, tasks];
  const isCurrent = (): boolean => user === shown && tasks === began && !running && (user !== null || !part("login").hidden);
  if (!isCurrent()) return;
  const signal = AbortSignal.timeout(LOAD_TIMEOUT_MS);
  const isSame = (found: User | null): boolean => found?.username === shown?.username;
  const found = await me(signal)
    .then((now) => (isSame(now) ? now : findUser(signal)))
    .catch(() => shown);
  if (JSON.stringify(found) === JSON.stringify(shown) || !isCurrent()) return;
  if (isSame(found)) {
    showAccount((user = found));
  } else if (!found) {
    // It may say that the password has perhaps changed.
    const error = part("error").textContent;
    showEnded();
    say({ error, notice: part("notice").textContent });
  } else if (shown && ![shown, found].includes(WAITING)) {
    showUser(found, `This browser has changed accounts, from ${shown.username} to ${found.username}.`);
  } else {
    showUser(found);
    leave();
  }
}

otherTabs.addEventListener("message", () => void recheck());

/** Nothing announces that a session has ended, and a tab that the browser had frozen has missed the others' messages. */
function recheckIfSeen(): void {
  if (!document.hidden && (user !== null || query.has("next"))) void recheck();
}

document.addEventListener("visibilitychange", recheckIfSeen);
for (const event of ["focus", "pageshow"]) addEventListener(event, recheckIfSeen);
setInterval(() => user && recheckIfSeen(), RECHECK_MS);
