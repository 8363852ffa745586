// Asking the server what it offers.

import { CountersignError } from "./errors.js";
import { type Server, field, inTime, readFields } from "./http.js";
import type { Protocol } from "./options.js";

export const PROTOCOLS: readonly Protocol[] = ["chap", "phpwd", "secure-js-login", "bcrypt-session", "wamp-cra", "scram", "opaque"];

export interface Info {
  /** Those that both the server and this package have. */
  protocols: Protocol[];
  /** That of new passwords. */
  preferredProtocol: Protocol;
  openRegistration: boolean;
  /** The domain whose hosts all get the cookie, if there is one. */
  cookieDomain?: string;
  /** Present if the server has a gate for other applications. */
  gate?: true;
  /** The characters that a new password must have, if the server asks for any. */
  minPasswordLength?: number;
  /** The site's name, if it has one. */
  title?: string;
  /** The application's address, which may be a path. */
  homeUrl?: string;
}

const isKnown = (name: unknown): name is Protocol => PROTOCOLS.some((known) => known === name);

export async function info(server: Server, cancel: AbortSignal | undefined): Promise<Info> {
  const fields = await inTime(cancel, async (signal) => readFields(await server.send("info", { signal }), signal));
  const protocols = Array.isArray(fields.protocols) ? fields.protocols.filter(isKnown) : [];
  const preferredProtocol = fields.preferred_protocol;
  if (!isKnown(preferredProtocol)) throw new CountersignError("bad_message", "the server prefers an unknown protocol");
  return {
    protocols,
    preferredProtocol,
    openRegistration: field(fields, "open_registration", "boolean"),
    ...(typeof fields.cookie_domain === "string" && { cookieDomain: fields.cookie_domain }),
    ...(fields.gate === true && { gate: true }),
    ...(typeof fields.min_password_length === "number" && { minPasswordLength: fields.min_password_length }),
    ...(typeof fields.title === "string" && { title: fields.title }),
    ...(typeof fields.home_url === "string" && { homeUrl: fields.home_url }),
  };
}
