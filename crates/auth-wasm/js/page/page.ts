// The login page.

import { Client, CountersignError, type Credentials, type Info, type Protocol, type User, type WorkOptions, preload } from "./index.js";
import { explain, explainLostCookie } from "./page-messages.js";
import { query, readNext } from "./page-next.js";
import { type View, input, part, say, show, showProgress, showWork } from "./page-view.js";

const WRONG_LOGIN = "Wrong name or password.";
const LOAD_TIMEOUT_MS = 10_000;

const client = new Client(new URL(".", location.href));
const otherTabs = new BroadcastChannel(`countersign login ${new URL(".", location.href).pathname}`);

let info: Info | undefined;
let next: string | undefined;
let user: User | null = null;
let running: AbortController | undefined;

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
async function attempt(label: string, refused: string, task: (work: WorkOptions) => Promise<void>): Promise<void> {
  if (running) return;
  const { signal } = (running = new AbortController());
  const focused = document.activeElement;
  say({});
  showWork(label);
  try {
    await task({ signal, onProgress: showProgress });
  } catch (error) {
    say(signal.aborted ? { notice: "Cancelled." } : { error: explain(error, refused) });
    if (focused instanceof HTMLElement) focused.focus();
    if (error instanceof CountersignError && error.code === "unauthorized") {
      const password = document.querySelector<HTMLInputElement>("form:not([hidden]) [autocomplete=current-password]");
      password?.focus();
      password?.select();
    }
  } finally {
    running = undefined;
    showWork();
  }
}

/** Who is logged in, also at the gate. That needs a cookie, and a bcrypt session has none of its own. */
async function findUser(signal: AbortSignal | undefined): Promise<User | null> {
  const [found] = await Promise.all([client.me({ signal }), namedProtocol(signal)]);
  if (!info?.gate || found?.protocol !== "bcrypt-session") return found;
  const reply = await client.fetch("session/cookie", { method: "POST", signal });
  if (reply.status >= 500) throw new CountersignError("unavailable", "the cookie was not set");
  // Unsigned, so it passes only if the browser has kept the cookie.
  return (await fetch("me", { signal })).status === 401 ? null : found;
}

async function logIn(credentials: Credentials, notice?: string): Promise<void> {
  await client.login(credentials);
  input("login-password").value = "";
  showUser(await findUser(credentials.signal), notice);
  if (user) otherTabs.postMessage(null);
  else say({ error: explainLostCookie(info?.cookieDomain) });
}

/** Follows a registration or a change. If this login fails, the form must not offer to repeat that. */
async function logInAfter(done: string, credentials: Credentials): Promise<void> {
  showWork("Logging in…");
  try {
    await logIn(credentials, done);
  } catch (error) {
    input("login-name").value = credentials.username;
    showUser(null);
    say({ notice: `${done} Log in to go on.`, error: credentials.signal?.aborted ? "" : explain(error, WRONG_LOGIN) });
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
  if (user) await client.logout(work);
  user = null;
}

/** A tab that waits for a login goes on once another tab has logged in. */
async function followOtherTabs(): Promise<void> {
  const isWaiting = (): boolean => !user && !running && !part("login").hidden;
  const found = isWaiting() && (await findUser(AbortSignal.timeout(LOAD_TIMEOUT_MS)).catch(() => null));
  if (!found || !isWaiting()) return;
  showUser(found);
  leave();
}

function onSubmit(form: View, label: string, refused: string, task: (work: WorkOptions) => Promise<void>): void {
  part(form).addEventListener("submit", (event) => {
    event.preventDefault();
    void attempt(label, refused, task);
  });
}

onSubmit("login", "Logging in…", WRONG_LOGIN, async (work) => {
  const credentials = await read("login", work);
  await endLastSession(work);
  await logIn(credentials);
  leave();
});

onSubmit("register", "Creating your account…", "That took too long. Try again.", async (work) => {
  const credentials = await read("register", work);
  await client.register(credentials);
  await endLastSession(work);
  await logInAfter("Your account is ready.", credentials);
  leave();
});

onSubmit("change", "Changing your password…", "The current password is wrong.", async (work) => {
  if (!user) return;
  const account = { username: user.username, protocol: (await namedProtocol(work.signal)) && user.protocol, ...work };
  const newPassword = input("change-new").value;
  await client.changePassword({ ...account, password: input("change-current").value, newPassword });
  await logInAfter("Your password is changed.", { ...account, password: newPassword });
});

async function logOut(work: WorkOptions): Promise<void> {
  await client.logout(work);
  showUser(null, "You are logged out.");
}

for (const id of ["logout", "confirm-logout"]) {
  part(id).addEventListener("click", () => void attempt("Logging out…", "", logOut));
}

otherTabs.addEventListener("message", () => void followOtherTabs());
// A tab that the browser had frozen has missed the message.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && next) void followOtherTabs();
});

for (const button of document.querySelectorAll<HTMLElement>("[data-view]")) {
  button.addEventListener("click", () => show(button.dataset.view as View));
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
    say({ error: explain(signal.aborted ? new CountersignError("network", "timed out") : error, WRONG_LOGIN) });
  }
}

void start();
