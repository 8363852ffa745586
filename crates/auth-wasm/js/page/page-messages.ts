// What the page says when something fails.

import { CountersignError, type ErrorCode } from "./index.js";
import { isUnder } from "./page-next.js";

function wait(seconds: number | undefined): string {
  if (seconds === undefined) return "later";
  const [count, unit] = seconds < 60 ? [Math.max(seconds, 1), "second"] : [Math.ceil(seconds / 60), "minute"];
  return `in ${count} ${unit}${count === 1 ? "" : "s"}`;
}

function sentence(text: string): string {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

/** What some kinds of failure mean for the form at hand. */
export interface Meanings {
  unauthorized?: string;
  unknown?: string;
  unsigned?: string;
  throttled?: string;
}

export const LOGIN: Meanings = {
  // The same for every name, so that it shows nothing about any.
  unauthorized: "Wrong name or password. Capitals matter in the password. If both are right, the account may be disabled.",
  throttled: "If you have a link to set a new password, open it on this device.",
  unknown: "The login was cancelled, but the server could not be told. Reload this page to see whether you are logged in.",
};

export const REGISTRATION: Meanings = {
  unknown: "The server did not confirm it, but your account may have been created. Try to log in before you create it again.",
};

export const INVITATION: Meanings = {
  unknown: "The server did not confirm it, but your password may have been set. If this link now says that it is used, log in.",
};

export const SETUP: Meanings = {
  unauthorized: "That took too long, or your session has ended. Go back to your account and start again.",
  unknown: "The server did not confirm it, but your second factor may be on. Keep the new key in your app, and any old one too.",
};

export const CHANGE: Meanings = {
  unauthorized: "The current password is wrong.",
  unknown: "The server did not confirm it, but your password may have changed. If the new one is refused at your next login, use the old one.",
  unsigned: "Your password may have changed all the same.",
};

export const NO_WASM = "This page needs WebAssembly, which this browser has turned off, as Lockdown Mode does on an iPhone. Allow it for this site, or use another browser.";

export const hasCode = (error: unknown, ...codes: ErrorCode[]): boolean => error instanceof CountersignError && codes.includes(error.code);

export function explain(error: unknown, meanings: Meanings = {}): string {
  if (!(error instanceof CountersignError)) return "Something went wrong. Reload the page and try again.";
  switch (error.code) {
    case "unauthorized":
      return meanings.unauthorized ?? "The server refused that. Try again.";
    case "unknown":
      return `${hasCode(error.cause, "timeout") ? "That took too long. " : ""}${meanings.unknown ?? sentence(error.message)}`;
    case "timeout":
      return "That took too long. Try again.";
    case "throttled":
      if (error.message.startsWith("too many wrong codes")) return `Too many wrong codes have been entered for this account. Try again ${wait(error.retryAfter)}.`;
      return `Too many attempts. Try again ${wait(error.retryAfter)}. ${meanings.throttled ?? ""}`.trimEnd();
    case "network":
      return "Cannot reach the server. Check your connection and try again.";
    case "unavailable":
      return "The server is not available just now. Try again in a moment.";
    case "name_taken":
      return "That name is taken. Choose another.";
    case "registration_closed":
      return "This server does not take new accounts.";
    case "limit":
    case "unsafe":
      return `The server asked for a login that is not safe, so none was sent (${error.message}).`;
    case "bad_signature":
      return `The answer did not come from the real server, or was changed on its way. ${meanings.unsigned ?? ""}`.trimEnd();
    case "memory":
      return `${sentence(error.message)} Close other tabs and apps and try again, or use another device.`;
    case "runtime":
      if (typeof WebAssembly === "undefined") return NO_WASM;
      return "Part of this page could not load or run. Reload it and try again.";
    default:
      return sentence(error.message);
  }
}

/** A page cannot tell why a cookie was dropped, so this names each likely cause. */
export function explainLostCookie(domain: string | undefined): string {
  const lost = "The password is right, but the browser did not keep the login.";
  if (domain === undefined) return `${lost} Allow cookies for this site.`;
  if (!isUnder(location.hostname, domain)) return `${lost} Open this page at its address under ${domain}.`;
  const suffix = `the server's cookie_domain, ${domain}, may be a public suffix, for which browsers keep no cookies`;
  return `${lost} Allow cookies for this site. If they are allowed, ${suffix}.`;
}
