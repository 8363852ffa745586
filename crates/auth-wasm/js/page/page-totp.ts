// Setting up a second factor, or replacing one.

import { unlessAborted } from "./gate.js";
import { CountersignError, type TotpSetup, type WorkOptions } from "./index.js";
import { askCode } from "./page-code.js";
import { SETUP, hasCode } from "./page-messages.js";
import { query } from "./page-next.js";
import { LOAD_TIMEOUT_MS, WAITING, attempt, client, enter, leave, me, onSubmit, user } from "./page-session.js";
import { input, part, show } from "./page-view.js";

/** The blank border that scanners need, in squares. */
const QUIET_ZONE = 4;

/** Whether the next login leads to a first setup. */
let isWanted = query.has("totp");
/** The user who was sent to log in again before a setup. */
let returning: string | undefined;

export const isSetupDue = (): boolean => user === WAITING || (user !== null && (user.username === returning || (isWanted && !user.totp)));

function showSetup({ secret, uri, qr }: TotpSetup): void {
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

/** If the account has a factor, this asks for its codes until one passes. */
async function draw(signal: AbortSignal | undefined, code?: string): Promise<TotpSetup> {
  try {
    return await client.startTotp({ code, signal });
  } catch (error) {
    if (!hasCode(error, "totp_exists", "wrong_code")) throw error;
    const ask = askCode("To replace your second factor, enter a code from the old one. Without it, ask whoever runs this site for a reset.");
    return draw(signal, await unlessAborted(ask(error as CountersignError), signal));
  }
}

export async function startTotp({ signal }: WorkOptions): Promise<void> {
  [isWanted, returning] = [false, undefined];
  try {
    showSetup(await draw(signal));
  } catch (error) {
    if (!hasCode(error, "login_too_old")) throw error;
    returning = input("login-name").value = user?.username ?? "";
    show("login", `To ${user?.totp ? "replace the" : "set up a"} second factor, log in once more.`);
  }
}

export const offerTotp = (): Promise<void> => attempt("Preparing…", SETUP, startTotp);

for (const id of ["start-totp", "waiting-totp"]) part(id).addEventListener("click", () => void offerTotp());

/** Whether the server still waits for the setup's first code. */
function isPending(signal: AbortSignal | undefined): Promise<boolean> {
  return client.startTotp({ signal }).then(
    () => true,
    (error: unknown) => {
      if (!hasCode(error, "totp_exists", "login_too_old")) throw error;
      return false;
    },
  );
}

/** After a lost reply or a cancellation, it asks the server whether the factor is on. */
async function finish(code: string, { signal }: WorkOptions): Promise<void> {
  // If the setup had expired, the check below would take the old factor for the new one.
  if (user?.totp && !(await isPending(signal))) throw new CountersignError("unauthorized", "the setup has ended");
  try {
    await client.finishTotp(code, { signal });
  } catch (error) {
    if (error instanceof CountersignError && !hasCode(error, "network", "timeout", "unavailable")) throw error;
    const limit = AbortSignal.timeout(LOAD_TIMEOUT_MS);
    const isOn = async (): Promise<boolean> => (await me(limit))?.totp === true && !(await isPending(limit));
    const unknown = (): never => {
      throw new CountersignError("unknown", "the second factor may be on", { cause: error });
    };
    if (!(await isOn().catch(unknown))) throw error;
  }
}

onSubmit("totp", "Checking the code…", SETUP, async (work) => {
  input("totp-digits").select();
  await finish(input("totp-digits").value, work);
  await enter("Your second factor is on. Each login now asks for a code.");
  leave();
});
