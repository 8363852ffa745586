// The login page.

import { Client, CountersignError, type Credentials, type Info, type Protocol, type User, type WorkOptions, preload } from "./index.js";
import { CHANGE, LOGIN, type Meanings, REGISTRATION, explain, explainLostCookie, hasCode } from "./page-messages.js";
import { query, readNext } from "./page-next.js";
import { type View, input, part, say, show, showProgress, showWork } from "./page-view.js";

const LOAD_TIMEOUT_MS = 10_000;
const RECHECK_MS = 10_000;

const client = new Client(new URL(".", location.href));
const otherTabs = new BroadcastChannel(`countersign login ${new URL(".", location.href).pathname}`);

let info: Info | undefined;
let next: string | undefined;
let user: User | null = null;
let running: AbortController | undefined;
/** How many tasks have begun. An answer from before the latest is out of date. */
let tasks = 0;

function showUser(found: User | null, notice?: string): void {
  user = found;
  part("account-name").textContent = part("leave-name").textContent = input("change-name").value = user?.username ?? "";
  part("account-role").textContent = user?.role ?? "";
  part("account-protocol").textContent = user?.protocol ?? "";
  show(user ? "account" : "login", notice);
}

/** Asks the server what it offers, unless it has said so, and gives the protocol that the address names. */
async function namedProtocol(signal: AbortSignal | undefined): Promise<Protocol | undefined> {
  info ??= await client.info({ signal });
  part("offer-registration").hidden = !info.openRegistration;
  const found = readNext(info.cookieDomain);
  next = found.next;
  Object.assign(part("stay"), { textContent: found.refusal ?? "", hidden: !found.refusal });
  // Someone who is logged in gets a link: a redirect could loop with a page that refuses their session.
  if (next) Object.assign(part("continue"), { href: next, hidden: false });
  return info.protocols.find((name) => name === query.get("protocol"));
}

/** Runs one task at a time, with the progress bar, and says why it failed. */
async function attempt(label: string, meanings: Meanings, task: (work: WorkOptions) => Promise<void>): Promise<void> {
  if (running) return;
  const { signal } = (running = new AbortController());
  const focused = document.activeElement;
  let isInDoubt = false;
  tasks++;
  say({});
  showWork(label);
  try {
    await task({ signal, onProgress: showProgress });
  } catch (error) {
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

/** Who is logged in, also at the gate. That needs a cookie, and a signed session has none of its own. */
async function findUser(signal: AbortSignal | undefined): Promise<User | null> {
  const [found] = await Promise.all([client.me({ signal }), namedProtocol(signal)]);
  if (!info?.gate || !found || !(await client.isSigned())) return found;
  const reply = await client.fetch("session/cookie", { method: "POST", signal });
  if (reply.status >= 500) throw new CountersignError("unavailable", "the cookie was not set");
  // Unsigned, so it passes only if the browser has kept the cookie.
  return (await fetch("me", { signal })).status === 401 ? null : found;
}

/** Phones add a space to a word that they complete. But an imported name may really end in one. */
async function logInTrimmed(credentials: Credentials): Promise<unknown> {
  const username = credentials.username.trim() || credentials.username;
  try {
    return await client.login({ ...credentials, username });
  } catch (first) {
    if (username === credentials.username || !hasCode(first, "unauthorized", "throttled", "limit", "unsafe")) throw first;
    return client.login(credentials).catch((second: unknown) => {
      throw hasCode(second, "unauthorized") ? first : second;
    });
  }
}

/** Follows a login that has passed, and so can no longer be cancelled. */
async function enter(notice?: string): Promise<void> {
  input("login-password").value = "";
  showUser(await findUser(undefined), notice);
  if (user) otherTabs.postMessage(null);
  else say({ error: explainLostCookie(info?.cookieDomain) });
}

/** Follows a registration or a change. If this login fails, the form must not offer to repeat that. */
async function logInAfter(done: string, credentials: Credentials, prepare?: () => Promise<void>): Promise<void> {
  showWork("Logging in…");
  try {
    await prepare?.();
    await client.login(credentials);
    await enter(done);
  } catch (error) {
    input("login-name").value = credentials.username;
    showUser(null);
    say({ notice: `${done} Log in to go on.`, error: credentials.signal?.aborted ? "" : explain(error, LOGIN) });
  }
}

async function read(form: "login" | "register", work: WorkOptions): Promise<Credentials> {
  const [username, password] = [input(`${form}-name`).value, input(`${form}-password`).value];
  return { username, password, protocol: await namedProtocol(work.signal), ...work };
}

function leave(): void {
  if (user && next) location.replace(next);
}

/** Someone who switches accounts is still logged in at the form. */
async function endLastSession(work: WorkOptions): Promise<void> {
  if (!user) return;
  await client.logout(work);
  user = null;
  otherTabs.postMessage(null);
}

/** Shows what has happened elsewhere: the session may have ended, or another tab may have logged in. */
async function recheck(): Promise<void> {
  const [shown, began] = [user, tasks];
  const isCurrent = (): boolean => user === shown && tasks === began && !running && (user !== null || !part("login").hidden);
  if (!isCurrent()) return;
  const signal = AbortSignal.timeout(LOAD_TIMEOUT_MS);
  const ask = async (): Promise<User | null> => ((await client.me({ signal }))?.username === shown?.username ? shown : findUser(signal));
  const found = await ask().catch(() => shown);
  if (found?.username === shown?.username || !isCurrent()) return;
  if (!found) {
    // It may say that the password has perhaps changed.
    const error = part("error").textContent;
    input("login-name").value = shown?.username ?? "";
    showUser(null);
    say({ error, notice: "Your session has ended. Log in again." });
  } else if (shown) {
    showUser(found, `This browser has changed accounts, from ${shown.username} to ${found.username}.`);
  } else {
    showUser(found);
    leave();
  }
}

function onSubmit(form: View, label: string, meanings: Meanings, task: (work: WorkOptions) => Promise<void>): void {
  part(form).addEventListener("submit", (event) => {
    event.preventDefault();
    void attempt(label, meanings, task);
  });
}

onSubmit("login", "Logging in…", LOGIN, async (work) => {
  const credentials = await read("login", work);
  await endLastSession(work);
  await logInTrimmed(credentials);
  await enter();
  leave();
});

onSubmit("register", "Creating your account…", REGISTRATION, async (work) => {
  const credentials = await read("register", work);
  credentials.username = credentials.username.trim();
  await client.register(credentials);
  await logInAfter("Your account is ready.", credentials, () => endLastSession(work));
  leave();
});

onSubmit("change", "Changing your password…", CHANGE, async (work) => {
  if (!user) return;
  const account = { username: user.username, protocol: (await namedProtocol(work.signal)) && user.protocol, ...work };
  const newPassword = input("change-new").value;
  await client.changePassword({ ...account, password: input("change-current").value, newPassword });
  await logInAfter("Your password is changed.", { ...account, password: newPassword });
});

async function logOut(work: WorkOptions): Promise<void> {
  await client.logout(work);
  showUser(null, "You are logged out.");
  otherTabs.postMessage(null);
}

for (const id of ["logout", "confirm-logout"]) {
  part(id).addEventListener("click", () => void attempt("Logging out…", {}, logOut));
}

otherTabs.addEventListener("message", () => void recheck());

/** Nothing announces that a session has ended, and a tab that the browser had frozen has missed the others' messages. */
function recheckIfSeen(): void {
  if (!document.hidden && (user ?? next)) void recheck();
}

document.addEventListener("visibilitychange", recheckIfSeen);
for (const event of ["focus", "pageshow"]) addEventListener(event, recheckIfSeen);
setInterval(() => user && recheckIfSeen(), RECHECK_MS);

for (const button of document.querySelectorAll<HTMLElement>("[data-view]")) {
  button.addEventListener("click", () => {
    show(button.dataset.view as View);
    if (user) void recheck();
  });
}

part("cancel").addEventListener("click", () => running?.abort());
document.addEventListener("keydown", ({ key }) => {
  if (key === "Escape") running?.abort();
});

async function start(): Promise<void> {
  part("insecure").hidden = isSecureContext;
  // A failure shows when a form needs the module and loads it again.
  preload().catch(() => undefined);
  const signal = AbortSignal.timeout(LOAD_TIMEOUT_MS);
  try {
    showUser(await findUser(signal));
    if (query.has("logout")) {
      // It takes a click, or any site could log people out. With no session, there is still a cache to clear.
      if (user) show("leave");
      else await logOut({ signal });
    } else if (user && query.has("switch")) {
      show("login", `You are logged in as ${user.username}. Logging in here ends that session.`);
    } else if (!user && query.has("protocol") && !(await namedProtocol(signal))) {
      say({ error: "This server does not offer the protocol in the address, so the page uses your account's own." });
    }
  } catch (error) {
    showUser(null);
    say({ error: explain(signal.aborted ? new CountersignError("timeout", "no answer") : error) });
  }
}

void start();
