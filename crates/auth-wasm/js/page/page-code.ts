// The form that asks for a code in the middle of another task.

import type { CountersignError } from "./index.js";
import { explain } from "./page-messages.js";
import { cancel } from "./page-session.js";
import { input, part, say, show, showWork } from "./page-view.js";

let answer: ((code: string) => void) | undefined;
let lastCode = "";

/** Makes an `onCode` that shows the form. `purpose` says what the code is for, and `notice` what has happened so far. */
export function askCode(purpose: string, notice = ""): (refusal: CountersignError) => Promise<string> {
  return (refusal) => {
    const isFirst = refusal.code !== "wrong_code";
    if (isFirst) lastCode = "";
    part("code-purpose").textContent = purpose;
    showWork();
    show("code", isFirst ? notice : "");
    if (!isFirst) say({ error: explain(refusal) });
    return new Promise((resolve) => (answer = resolve));
  };
}

part("code-cancel").addEventListener("click", cancel);

part("code").addEventListener("submit", (event) => {
  event.preventDefault();
  const code = input("code-digits").value.replace(/\s/g, "");
  if (!answer) return;
  // The client would take either for giving up.
  if (!code || code === lastCode) {
    say({ error: code ? "You have tried that code. Wait for the next one." : "Enter the code." });
    input("code-digits").select();
    return;
  }
  say({});
  showWork("Checking the code…");
  answer((lastCode = code));
  answer = undefined;
});
