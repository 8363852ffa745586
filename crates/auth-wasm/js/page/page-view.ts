// The page's elements, and what is shown in them. Text is only ever set as text.

const VIEWS = ["loading", "login", "register", "account", "change", "leave"] as const;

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

/** Switches to `view`, and leaves no password behind in the others. */
export function show(view: View, notice = ""): void {
  for (const id of VIEWS) part(id).hidden = id !== view;
  for (const button of reveals) {
    // A password manager may have filled the login form while the page was loading.
    if (view !== "login" || !part(view).contains(button)) secretOf(button).value = "";
    reveal(button, false);
  }
  say({ notice });
  const heading = part(view).querySelector("h1");
  document.title = `${heading?.textContent ?? ""} · Countersign`;
  const fields = [...part(view).querySelectorAll("input")].filter((field) => !field.hidden);
  (fields.find((field) => !field.value) ?? fields[0] ?? heading)?.focus();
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
