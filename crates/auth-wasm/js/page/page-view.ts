// The page's elements, and what is shown in them. Text is only ever set as text.

import type { Info, User } from "./index.js";
import { discard, offerToSave, park, unpark } from "./page-secrets.js";

const VIEWS = ["loading", "login", "register", "invite", "dead-link", "damaged-link", "code", "totp", "waiting", "account", "change", "leave"] as const;

export type View = (typeof VIEWS)[number];

function element<T extends HTMLElement>(id: string, type: new () => T): T {
  const found = document.getElementById(id);
  if (found instanceof type) return found;
  throw new Error(`the page lacks #${id}`);
}

export const part = (id: string): HTMLElement => element(id, HTMLElement);
export const input = (id: string): HTMLInputElement => element(id, HTMLInputElement);

export function say({ error = "", notice = "" }: { error?: string; notice?: string }): void {
  part("error").textContent = error;
  part("notice").textContent = notice;
  // On a small screen it may be below the fold.
  if (error) part("error").scrollIntoView({ block: "nearest" });
}

export const shownView = (): View => VIEWS.find((id) => !part(id).hidden) ?? "loading";

let accepted: View | undefined;

/** Notes that the server has accepted the password in `form`. */
export function accept(form: View): void {
  accepted = form;
}

/** Switches to `view`, and leaves no password, code or key behind in the others. A form that waits for a code keeps its own. */
export function show(view: View, notice = ""): void {
  if (shownView() !== view) park(part(shownView()));
  unpark(part(view));
  if (accepted) offerToSave(part(accepted));
  accepted = undefined;
  if (view !== "code") for (const id of VIEWS) if (id !== view) discard(part(id));
  input("code-digits").value = input("totp-digits").value = part("totp-secret").textContent = "";
  part("totp-link").removeAttribute("href");
  part("totp").querySelector("path")?.removeAttribute("d");
  say({ notice });
  const heading = part(view).querySelector("h1");
  document.title = `${heading?.textContent ?? ""} · ${part("site").textContent}`;
  const fields = [...part(view).querySelectorAll("input")].filter((field) => !field.hidden);
  // A heading that can take the focus has something to read below it, which a phone's keyboard would cover.
  (heading?.hasAttribute("tabindex") ? heading : (fields.find((field) => !field.value) ?? fields[0]))?.focus();
}

export function showSite({ title, minPasswordLength, openRegistration }: Info): void {
  part("offer-registration").hidden = !openRegistration;
  if (title !== undefined) part("site").textContent = title;
  for (const hint of document.querySelectorAll(".minimum")) hint.textContent = minPasswordLength ? `At least ${minPasswordLength} characters.` : "";
}

/** Where the visitor can go from here: on to `next`, or else `home`. */
export function showWayOn({ next, home, refusal }: { next?: string | undefined; home?: string | undefined; refusal?: string }): void {
  Object.assign(part("stay"), { textContent: refusal ?? "", hidden: !refusal });
  Object.assign(part("continue"), { href: next ?? home ?? "", textContent: next ? "Continue" : "Go to the application", hidden: !(next ?? home) });
  part("login-home").setAttribute("href", home ?? "");
  part("offer-home").hidden = !home;
}

export function showAccount(user: User | null): void {
  part("account-name").textContent = part("leave-name").textContent = input("change-name").value = user?.username ?? "";
  part("account-role").textContent = user?.role ?? "";
  part("account-groups").textContent = user?.groups?.join(", ") ?? "";
  part("account-groups-row").hidden = !user?.groups;
  part("account-totp").hidden = !user?.totp;
  part("account-protocol").textContent = user?.protocol ?? "";
  part("start-totp").textContent = user?.totp ? "Replace the second factor" : "Set up a second factor";
  part("totp-wamp").hidden = user?.protocol !== "wamp-cra";
}

/** Shows the progress bar under `label`, or with no label hides it. */
export function showWork(label?: string): void {
  const busy = label !== undefined;
  part("work").hidden = !busy;
  part("work-label").textContent = label ?? "";
  part("progress").removeAttribute("value");
  for (const id of VIEWS) part(id).setAttribute("aria-busy", String(busy));
  // Disabling the fields would take the keyboard's focus away.
  for (const field of document.querySelectorAll("input")) field.readOnly = busy;
  for (const control of document.querySelectorAll("[data-view]")) control.toggleAttribute("disabled", busy);
}

export function showProgress(fraction: number): void {
  element("progress", HTMLProgressElement).value = fraction;
}
