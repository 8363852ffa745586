// Where the page may send someone after the login.

export const isUnder = (host: string, domain: string): boolean => host === domain || host.endsWith(`.${domain}`);

/**
 * `target` if it is on this origin or under the cookie's domain. It gives the whole URL: a path alone, such as
 * `//host`, could be read as another origin.
 */
export function allowedNext(target: string | null, cookieDomain: string | undefined): string | undefined {
  if (!target) return undefined;
  let url: URL;
  try {
    url = new URL(target, location.href);
  } catch {
    return undefined;
  }
  // A page with TLS never leads to one without.
  const isWeb = [location.protocol, "https:"].includes(url.protocol) && !url.username && !url.password;
  const isOurs = url.origin === location.origin || (cookieDomain !== undefined && isUnder(url.hostname, cookieDomain));
  // The gate never saw the fragment, but the browser has carried it here.
  url.hash ||= location.hash;
  return isWeb && isOurs ? url.href : undefined;
}
