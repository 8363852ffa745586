// What the page's address asks for, and where the page may send someone after the login.

/** The gate puts its parameters in the fragment when they are too long for a query. */
const isInFragment = /^#(switch&|totp&)?next=/.test(location.hash) && !new URLSearchParams(location.search).has("next");

export const query = new URLSearchParams(isInFragment ? `${location.search}&${location.hash.slice(1)}` : location.search);

export interface Link {
  /** It is missing if the link is damaged. */
  token: string | undefined;
  /** With `next`, the fragment may be an application's own. */
  isOurs: boolean;
}

/** The invitation in the address, if there is one. It is in the fragment, so that no log has it. Mail programs change what follows the token. */
export function readInvitation(): Link | undefined {
  const [found, token] = /^#invite(?:=|%3D)(?:([0-9a-f]{64})(?![0-9a-f]))?/.exec(location.hash) ?? [];
  return found ? { token, isOurs: !query.has("next") || (token !== undefined && location.hash.includes("user=")) } : undefined;
}

export const isUnder = (host: string, domain: string): boolean => host === domain || host.endsWith(`.${domain}`);

/**
 * `next` if it is on this origin or under the cookie's domain, or else why it is not followed. It gives the whole URL:
 * a path alone, such as `//host`, could be read as another origin.
 */
export function readNext(cookieDomain: string | undefined): { next?: string; refusal?: string } {
  const target = query.get("next");
  if (!target) return {};
  const url = parse(target);
  if (!url || !["http:", "https:"].includes(url.protocol) || url.username || url.password) {
    return { refusal: "This page does not go on, because the address that it was given is not a plain web address." };
  }
  const because = (reason: string): { refusal: string } => ({ refusal: `This page does not go on to ${url.origin}, because ${reason}.` });
  if (url.origin !== location.origin) {
    if (cookieDomain === undefined) return because("that is another site, and the server has no cookie_domain");
    if (!isUnder(url.hostname, cookieDomain)) return because(`that is not under the server's cookie_domain, ${cookieDomain}`);
    if (location.protocol === "https:" && url.protocol === "http:") return because("that connection would not be encrypted");
  }
  // The gate never saw the fragment, but the browser has carried it here.
  if (!isInFragment && !readInvitation()?.isOurs) url.hash ||= location.hash;
  return { next: url.href };
}

function parse(target: string): URL | undefined {
  try {
    return new URL(target, location.href);
  } catch {
    return undefined;
  }
}
