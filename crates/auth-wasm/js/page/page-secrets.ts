// The password fields, and what a browser's password manager makes of them.
//
// Our forms load no new page, so Chromium guesses: when a form that was typed in vanishes or is blanked, it offers to
// save the password. After a form that was abandoned, that would overwrite the right password with one that was never set.

const secrets = (form: ParentNode): HTMLInputElement[] => [...form.querySelectorAll<HTMLInputElement>(".secret input")];

function reveal(field: HTMLInputElement, shown: boolean): void {
  field.type = shown ? "text" : "password";
  if (field.nextElementSibling) field.nextElementSibling.textContent = shown ? "Hide" : "Show";
}

function toggle(field: HTMLInputElement): void {
  const { selectionStart, selectionEnd } = field;
  reveal(field, field.type === "password");
  // Chromium moves the caret to the start when it lays the field out anew, so that must happen first.
  field.getBoundingClientRect();
  field.setSelectionRange(selectionStart, selectionEnd);
}

for (const box of document.querySelectorAll(".secret")) {
  const button = box.querySelector("button");
  // The field keeps the focus, and so a phone its keyboard.
  button?.addEventListener("mousedown", (event) => event.preventDefault());
  button?.addEventListener("click", () => secrets(box).forEach(toggle));
}

/** Hides a view. A form keeps one invisible field, so that Chromium does not think that it has vanished. */
export function park(view: HTMLElement): void {
  view.hidden = true;
  if (!(view instanceof HTMLFormElement)) return;
  view.append(Object.assign(document.createElement("textarea"), { className: "anchor", tabIndex: -1, readOnly: true, ariaHidden: "true" }));
}

export function unpark(view: HTMLElement): void {
  view.hidden = false;
  view.querySelector(".anchor")?.remove();
}

/** Drops a form's passwords. It replaces the fields, since Chromium would take blanking them for a success. */
export function discard(form: HTMLElement): void {
  for (const field of secrets(form)) {
    reveal(field, false);
    if (field.value) field.replaceWith(Object.assign(field.cloneNode(), { value: "" }));
  }
}

/** Has the browser offer to save the password of `form`, which the server has accepted and which is no longer shown. */
export function offerToSave(form: HTMLElement): void {
  for (const field of secrets(form)) field.value = "";
  for (const anchor of document.querySelectorAll(".anchor")) anchor.remove();
  // The browser looks for vanished forms only after a request or a navigation.
  history.replaceState(history.state, "");
}
