// What the page says when something fails.

import { CountersignError } from "./index.js";
import { isUnder } from "./page-next.js";

function wait(seconds: number | undefined): string {
  if (seconds === undefined) return "later";
  const [count, unit] = seconds < 60 ? [Math.max(seconds, 1), "second"] : [Math.ceil(seconds / 60), "minute"];
  return `in ${count} ${unit}${count === 1 ? "" : "s"}`;
}

function sentence(text: string): string {
  return `${text.charAt(0).toUpperCase()}${text.slice(1)}.`;
}

/** `refused` is what a 401 means for the form at hand. */
export function explain(error: unknown, refused: string): string {
  if (!(error instanceof CountersignError)) return "Something went wrong. Reload the page and try again.";
  switch (error.code) {
    case "unauthorized":
      return refused;
    case "throttled":
      return `Too many attempts. Try again ${wait(error.retryAfter)}.`;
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
      return "The answer did not come from the real server, or was changed on its way.";
    case "runtime":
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
