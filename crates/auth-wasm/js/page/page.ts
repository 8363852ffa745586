// The login page.

import { Client, CountersignError, type Credentials, type Info, type Protocol, type User, type WorkOptions, preload } from "./index.js";
import { PROTOCOLS } from "./info.js";
import { askCode, showSetup } from "./page-code.js";
import { CHANGE, INVITATION, LOGIN, type Meanings, REGISTRATION, SETUP, explain, explainLostCookie, hasCode } from "./page-messages.js";
import { query, readInvitation, readNext } from "./page-next.js";
import { type View, input, part, say, show, showAccount, showProgress, showSite, showWork, shownView } from "./page-view.js";

const LOAD_TIMEOUT_MS = 10_000;
const RECHECK_MS = 10_000;
/** Stands for a user who must first set up a second factor. The server says nothing else about them. */
const WAITING: User = { username: "", protocol: "opaque", role: "" };

// A false server could replace this page anyway, so it accepts whatever the server names.
const client = new Client(new URL(".", location.href), { accept: PROTOCOLS, allowOldHash: true });
const otherTabs = new BroadcastChannel(`countersign login ${new URL(".", location.href).pathname}`);

let info: Info | undefined;
let next: string | undefined;
let user: User | null = null;
let running: AbortController | undefined;
/** How many tasks have begun. An answer from before the latest is out of date. */
let tasks = 0;
/** Whether the next login leads to the setup of a second factor. */
let wantsTotp = query.has("totp");

const home = (): View => (user === WAITING ? "waiting" : user ? "account" : "login");

function showUser(found: User | null, notice?: string): void {
  user = found;
  showAccount(user);
  show(home(), notice);
}

/** Asks the server what it offers, unless it has said so, and gives the protocol that the address names. */
async function namedProtocol(signal: AbortSignal | undefined): Promise<Protocol | undefined> {
  info ??= await client.info({ signal });
  showSite(info);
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
  const [focused, form] = [document.activeElement, shownView()];
  let isInDoubt = false;
  tasks++;
  say({});
  showWork(label);
  try {
    await task({ signal, onProgress: showProgress });
  } catch (error) {
    if (shownView() === "code") show(form);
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

function me(signal: AbortSignal | undefined): Promise<User | null> {
  return client.me({ signal }).catch((error: unknown) => {
    if (hasCode(error, "totp_required")) return WAITING;
    throw error;
  });
}

/** Who is logged in, also at the gate. That needs a cookie, and a signed session has none of its own. */
async function findUser(signal: AbortSignal | undefined): Promise<User | null> {
  const [found] = await Promise.all([me(signal), namedProtocol(signal)]);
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
    await client.login({ ...credentials, onCode: (refusal) => askCode(refusal, `${done} Logging in needs a code that you have not used yet.`) });
    await enter(done);
  } catch (error) {
    input("login-name").value = credentials.username;
    showUser(null);
    say({ notice: `${done} Log in to go on.`, error: credentials.signal?.aborted ? "" : explain(error, LOGIN) });
  }
}

async function read(form: "login" | "register", work: WorkOptions): Promise<Credentials> {
  const [username, password] = [input(`${form}-name`).value, input(`${form}-password`).value];
  return { username, password, protocol: await namedProtocol(work.signal), onCode: askCode, ...work };
}

function leave(): void {
  if (user && user !== WAITING && next) location.replace(next);
}

const isSetupDue = (): boolean => user === WAITING || (wantsTotp && user !== null && !user.totp);

/** What comes after a login. */
async function goOn(work: WorkOptions): Promise<void> {
  if (isSetupDue()) await startTotp(work);
  else leave();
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
  const ask = async (): Promise<User | null> => ((await me(signal))?.username === shown?.username ? shown : findUser(signal));
  const found = await ask().catch(() => shown);
  if (found?.username === shown?.username || !isCurrent()) return;
  if (!found) {
    // It may say that the password has perhaps changed.
    const error = part("error").textContent;
    input("login-name").value = shown?.username ?? "";
    showUser(null);
    say({ error, notice: "Your session has ended. Log in again." });
  } else if (shown && ![shown, found].includes(WAITING)) {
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
  await goOn(work);
});

onSubmit("register", "Creating your account…", REGISTRATION, async (work) => {
  const credentials = await read("register", work);
  credentials.username = credentials.username.trim();
  await client.register(credentials);
  await logInAfter("Your account is ready.", credentials, () => endLastSession(work));
  await goOn(work);
});

onSubmit("invite", "Setting your password…", INVITATION, async (work) => {
  const invitation = readInvitation();
  const credentials = { username: input("invite-name").value, password: input("invite-password").value, ...work };
  try {
    await client.register({ ...credentials, invite: invitation?.invite ?? "" });
  } catch (error) {
    if (!hasCode(error, "bad_invitation")) throw error;
    show("dead-link");
    return;
  }
  history.replaceState(null, "", location.pathname + location.search);
  await logInAfter("Your password is set.", credentials, () => client.logout(work));
  await goOn(work);
});

async function startTotp(work: WorkOptions): Promise<void> {
  try {
    showSetup(await client.startTotp(work));
    wantsTotp = false;
  } catch (error) {
    if (!hasCode(error, "login_too_old")) throw error;
    wantsTotp = true;
    input("login-name").value = user?.username ?? "";
    show("login", "To set up a second factor, log in once more.");
  }
}

const offerTotp = (): Promise<void> => attempt("Preparing…", SETUP, startTotp);

for (const id of ["start-totp", "waiting-totp"]) part(id).addEventListener("click", () => void offerTotp());

onSubmit("totp", "Checking the code…", SETUP, async (work) => {
  input("totp-digits").select();
  await client.finishTotp(input("totp-digits").value, work);
  await enter("Your second factor is on. Each login now asks for a code.");
  leave();
});

onSubmit("change", "Changing your password…", CHANGE, async (work) => {
  if (!user) return;
  const account = { username: user.username, protocol: (await namedProtocol(work.signal)) && user.protocol, ...work };
  const newPassword = input("change-new").value;
  await client.changePassword({ ...account, password: input("change-current").value, newPassword, onCode: askCode });
  await logInAfter("Your password is changed.", { ...account, password: newPassword });
});

async function logOut(work: WorkOptions): Promise<void> {
  await client.logout(work);
  showUser(null, "You are logged out.");
  otherTabs.postMessage(null);
}

for (const id of ["logout", "confirm-logout", "waiting-logout"]) {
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
    show(button.dataset.view === "account" ? home() : (button.dataset.view as View));
    if (user) void recheck();
  });
}

// A link that is pasted into this tab changes only the fragment.
addEventListener("hashchange", () => readInvitation() && location.reload());

for (const id of ["cancel", "code-cancel"]) part(id).addEventListener("click", () => running?.abort());
document.addEventListener("keydown", ({ key }) => {
  if (key === "Escape") running?.abort();
});

async function showInvitation(invitation: { username: string; invite: string }, signal: AbortSignal): Promise<void> {
  input("invite-name").value = part("invite-shown").textContent = invitation.username;
  const [checked] = await Promise.allSettled([client.checkInvitation({ ...invitation, signal }), namedProtocol(signal)]);
  // Any other failure shows when the form is sent.
  show(checked.status === "rejected" && hasCode(checked.reason, "bad_invitation", "malformed") ? "dead-link" : "invite");
}

async function start(): Promise<void> {
  part("insecure").hidden = isSecureContext;
  // A failure shows when a form needs the module and loads it again.
  preload().catch(() => undefined);
  const signal = AbortSignal.timeout(LOAD_TIMEOUT_MS);
  const invitation = readInvitation();
  if (invitation) return showInvitation(invitation, signal);
  try {
    showUser(await findUser(signal));
    if (query.has("logout")) {
      // It takes a click, or any site could log people out. With no session, there is still a cache to clear.
      if (!user) await logOut({ signal });
      else if (user !== WAITING) show("leave");
    } else if (wantsTotp && isSetupDue()) {
      await offerTotp();
    } else if (user && user !== WAITING && query.has("switch")) {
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
