// The second factor's two forms: the one that asks for a code, and the one that sets it up.

import type { CountersignError, TotpSetup } from "./index.js";
import { explain } from "./page-messages.js";
import { input, part, say, show, showWork } from "./page-view.js";

/** The blank border that scanners need, in squares. */
const QUIET_ZONE = 4;

let answer: ((code: string) => void) | undefined;
let lastCode = "";

/** Shows the form for a code in the middle of a login or a change. `notice` says what has happened so far. */
export function askCode(refusal: CountersignError, notice?: string): Promise<string> {
  const isFirst = refusal.code === "code_required";
  if (isFirst) lastCode = "";
  showWork();
  show("code", isFirst ? notice : "");
  if (!isFirst) say({ error: explain(refusal) });
  return new Promise((resolve) => (answer = resolve));
}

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

export function showSetup({ secret, uri, qr }: TotpSetup): void {
  show("totp");
  const side = qr.length + 2 * QUIET_ZONE;
  const squares = qr.flatMap((row, y) => [...row.matchAll(/1+/g)].map((run) => `M${run.index} ${y}h${run[0].length}v1H${run.index}z`));
  const picture = part("totp").querySelector("svg");
  picture?.setAttribute("viewBox", `${-QUIET_ZONE} ${-QUIET_ZONE} ${side} ${side}`);
  picture?.querySelector("path")?.setAttribute("d", squares.join(""));
  // The gaps are only drawn, so that a copy has no spaces.
  const groups = (secret.match(/.{1,4}/g) ?? []).map((textContent) => Object.assign(document.createElement("span"), { textContent }));
  part("totp-secret").replaceChildren(...groups);
  part("totp-link").setAttribute("href", uri);
}
