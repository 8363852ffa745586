// The page's elements, and what is shown in them. Text is only ever set as text.

import type { Info, User } from "./index.js";

const VIEWS = ["loading", "login", "register", "invite", "dead-link", "code", "totp", "waiting", "account", "change", "leave"] as const;

export type View = (typeof VIEWS)[number];

function element<T extends HTMLElement>(id: string, type: new () => T): T {
  const found = document.getElementById(id);
  if (found instanceof type) return found;
  throw new Error(`the page lacks #${id}`);
}

export const part = (id: string): HTMLElement => element(id, HTMLElement);
export const input = (id: string): HTMLInputElement => element(id, HTMLInputElement);

const reveals = document.querySelectorAll<HTMLButtonElement>(".secret button");
const secretOf = (button: HTMLElement): HTMLInputElement => input(button.getAttribute("aria-controls") ?? "");

function reveal(button: HTMLElement, shown: boolean): void {
  secretOf(button).type = shown ? "text" : "password";
  button.textContent = shown ? "Hide" : "Show";
}

for (const button of reveals) {
  button.addEventListener("click", () => reveal(button, secretOf(button).type === "password"));
}

export function say({ error = "", notice = "" }: { error?: string; notice?: string }): void {
  part("error").textContent = error;
  part("notice").textContent = notice;
  // On a small screen it may be below the fold.
  if (error) part("error").scrollIntoView({ block: "nearest" });
}

export const shownView = (): View => VIEWS.find((id) => !part(id).hidden) ?? "loading";

/** Switches to `view`, and leaves no password, code or key behind in the others. */
export function show(view: View, notice = ""): void {
  for (const id of VIEWS) part(id).hidden = id !== view;
  for (const button of reveals) {
    // A password manager may have filled the login form while the page was loading.
    if (view !== "login" || !part(view).contains(button)) secretOf(button).value = "";
    reveal(button, false);
  }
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

export function showSite({ title, minPasswordLength }: Info): void {
  if (title !== undefined) part("site").textContent = title;
  for (const hint of document.querySelectorAll(".minimum")) hint.textContent = minPasswordLength ? `At least ${minPasswordLength} characters.` : "";
}

export function showAccount(user: User | null): void {
  part("account-name").textContent = part("leave-name").textContent = input("change-name").value = user?.username ?? "";
  part("account-role").textContent = user?.role ?? "";
  part("account-groups").textContent = user?.groups?.join(", ") ?? "";
  part("account-groups-row").hidden = !user?.groups;
  part("account-totp").hidden = !user?.totp;
  part("account-protocol").textContent = user?.protocol ?? "";
  part("start-totp").hidden = user?.totp === true;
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
