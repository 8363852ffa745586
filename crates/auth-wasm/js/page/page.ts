// The login page: its start, and the forms that take a password.

import { CountersignError, type Credentials, type WorkOptions, preload } from "./index.js";
import { askCode } from "./page-code.js";
import { CHANGE, INVITATION, LOGIN, NO_WASM, REGISTRATION, explain, hasCode } from "./page-messages.js";
import { type Link, query, readInvitation } from "./page-next.js";
import { LOAD_TIMEOUT_MS, WAITING, attempt, cancel, client, enter, findUser, home, leave, logOut, me, namedProtocol, onSubmit, recheck, showEnded, showUser, user } from "./page-session.js";
import { isSetupDue, offerTotp, startTotp } from "./page-totp.js";
import { type View, accept, input, part, say, show, showWork, shownView } from "./page-view.js";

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

/** Follows a registration or a change. If this login fails, the form must not offer to repeat that. */
async function logInAfter(done: string, credentials: Credentials): Promise<void> {
  showWork("Logging in…");
  try {
    // Whoever was here before must not pass for the new password's owner.
    if (shownView() !== "change") await client.logout(credentials);
    await client.login({ ...credentials, onCode: askCode("Logging in needs a code that you have not used yet.", done) });
    await enter(done);
  } catch (error) {
    input("login-name").value = credentials.username;
    showUser(null);
    say({ notice: `${done} Log in to go on.`, error: credentials.signal?.aborted ? "" : explain(error, LOGIN) });
  }
}

async function read(form: "login" | "register", work: WorkOptions): Promise<Credentials> {
  const [username, password] = [input(`${form}-name`).value, input(`${form}-password`).value];
  return { username, password, protocol: await namedProtocol(work.signal), onCode: askCode(""), ...work };
}

/** What comes after a login. */
async function goOn(work: WorkOptions): Promise<void> {
  if (isSetupDue()) await startTotp(work);
  else leave();
}

onSubmit("login", "Logging in…", LOGIN, async (work) => {
  await logInTrimmed(await read("login", work));
  accept("login");
  await enter();
  await goOn(work);
});

onSubmit("register", "Creating your account…", REGISTRATION, async (work) => {
  const credentials = await read("register", work);
  credentials.username = credentials.username.trim();
  await client.register(credentials);
  accept("register");
  await logInAfter("Your account is ready.", credentials);
  await goOn(work);
});

onSubmit("invite", "Setting your password…", INVITATION, async (work) => {
  const credentials = { username: input("invite-name").value, password: input("invite-password").value, ...work };
  try {
    await client.register({ ...credentials, invite: readInvitation()?.token ?? "" });
  } catch (error) {
    if (!hasCode(error, "bad_invitation")) throw error;
    show("dead-link");
    return;
  }
  accept("invite");
  history.replaceState(null, "", location.pathname + location.search);
  await logInAfter("Your password is set.", credentials);
  await goOn(work);
});

onSubmit("change", "Changing your password…", CHANGE, async (work) => {
  if (!user) return;
  const account = { username: user.username, protocol: (await namedProtocol(work.signal)) && user.protocol, ...work };
  const [password, newPassword] = [input("change-current").value, input("change-new").value];
  let kept;
  try {
    kept = (await client.changePassword({ ...account, password, newPassword, keepSession: true, onCode: askCode("Changing your password needs a code.") })).login;
  } catch (error) {
    // A disabled account answers as if every password were wrong.
    if (!hasCode(error, "unauthorized") || (await me(work.signal))) throw error;
    showEnded();
    return;
  }
  accept("change");
  const done = "Your password is changed.";
  await (kept ? enter(done) : logInAfter(done, { ...account, password: newPassword }));
});

for (const id of ["logout", "confirm-logout", "waiting-logout"]) {
  part(id).addEventListener("click", () => void attempt("Logging out…", {}, logOut));
}

/** An entry of the browser's history. A setup's key is gone once it is left, so that entry leads home. */
interface Place {
  view: View;
  username: string | undefined;
}

const here = (): Place => ({ view: shownView() === "totp" ? home() : shownView(), username: user?.username });

for (const button of document.querySelectorAll<HTMLElement>("[data-view]")) {
  button.addEventListener("click", () => {
    history.replaceState(here(), "");
    show(button.dataset.view === "account" ? home() : (button.dataset.view as View));
    history.pushState(here(), "");
    if (user) void recheck();
  });
}

addEventListener("popstate", (event) => {
  const place = event.state as Place | null;
  if (!place) return;
  cancel();
  show(place.username === user?.username ? place.view : home());
});

part("stay-in").addEventListener("click", () => (history.length > 1 ? history.back() : show(home())));

// A link that is pasted into this tab changes only the fragment.
addEventListener("hashchange", () => readInvitation() && location.reload());

part("cancel").addEventListener("click", cancel);
document.addEventListener("keydown", ({ key }) => {
  if (key === "Escape") cancel();
});

/** The view for an invitation. There is none if the link turns out to be an application's own. */
async function check({ token, isOurs }: Link, signal: AbortSignal): Promise<View | undefined> {
  await namedProtocol(signal);
  try {
    if (!token) return isOurs ? "damaged-link" : undefined;
    input("invite-name").value = part("invite-shown").textContent = await client.checkInvitation({ invite: token, signal });
    return "invite";
  } catch (error) {
    if (!hasCode(error, "bad_invitation")) throw error;
    return isOurs ? "dead-link" : undefined;
  }
}

async function showFirst(signal: AbortSignal): Promise<void> {
  showUser(await findUser(signal));
  if (query.has("logout")) {
    // It takes a click, or any site could log people out. With no session, there is still a cache to clear.
    if (!user) await logOut({ signal });
    else if (user !== WAITING) show("leave");
  } else if (query.has("totp") && isSetupDue()) {
    await offerTotp();
  } else if (user && user !== WAITING && query.has("switch")) {
    show("login", `You are logged in as ${user.username}. Logging in here ends that session.`);
  } else if (!user && query.has("protocol") && !(await namedProtocol(signal))) {
    say({ error: "This server does not offer the protocol in the address, so the page uses your account's own." });
  }
}

async function start(): Promise<void> {
  part("insecure").hidden = isSecureContext;
  // A failure shows when a form needs the module and loads it again.
  preload().catch(() => undefined);
  const [signal, link] = [AbortSignal.timeout(LOAD_TIMEOUT_MS), readInvitation()];
  try {
    const view = link && (await check(link, signal));
    if (view) show(view);
    else await showFirst(signal);
    if (typeof WebAssembly === "undefined") say({ error: NO_WASM });
  } catch (error) {
    const cause = explain(signal.aborted ? new CountersignError("timeout", "no answer") : error);
    if (!link?.isOurs) showUser(null);
    say({ error: link?.isOurs ? `${cause} Reload this page to use your link.` : cause });
  }
}

void start();
