// Asking the server what it offers, and which protocol to use.

import { CountersignError } from "./errors.js";
import { type Fields, type Server, field, readFields } from "./http.js";
import type { Protocol } from "./options.js";

export const PROTOCOLS: readonly Protocol[] = ["chap", "phpwd", "secure-js-login", "bcrypt-session", "wamp-cra", "scram"];

export interface Info {
  /** Those that both the server and this package have. */
  protocols: Protocol[];
  defaultProtocol: Protocol;
  /** That of new passwords. */
  preferredProtocol: Protocol;
  openRegistration: boolean;
  /** The domain whose hosts all get the cookie, if there is one. */
  cookieDomain?: string;
  /** Present if the server has a gate for other applications. */
  gate?: true;
}

const isKnown = (name: unknown): name is Protocol => PROTOCOLS.some((known) => known === name);

export function known(protocol: Protocol): Protocol {
  if (isKnown(protocol)) return protocol;
  throw new CountersignError("invalid_input", `unknown protocol: expected one of ${PROTOCOLS.join(", ")}`);
}

async function readInfo(server: Server, signal: AbortSignal | undefined): Promise<Fields> {
  return readFields(await server.send("info", { signal }), signal);
}

export async function info(server: Server, signal: AbortSignal | undefined): Promise<Info> {
  const fields = await readInfo(server, signal);
  const protocols = Array.isArray(fields.protocols) ? fields.protocols.filter(isKnown) : [];
  const defaultProtocol = [fields.default_protocol, ...protocols].find(isKnown);
  if (!defaultProtocol) throw new CountersignError("bad_message", "the server offers no known protocol");
  const preferredProtocol = isKnown(fields.preferred_protocol) ? fields.preferred_protocol : defaultProtocol;
  return {
    protocols,
    defaultProtocol,
    preferredProtocol,
    openRegistration: field(fields, "open_registration", "boolean"),
    ...(typeof fields.cookie_domain === "string" && { cookieDomain: fields.cookie_domain }),
    ...(fields.gate === true && { gate: true }),
  };
}

/** The name of the account's protocol, which may be one that this package does not know. */
export async function protocolOf(server: Server, username: string, signal: AbortSignal | undefined): Promise<string> {
  try {
    return field(await server.post("login/protocol", { username }, signal), "protocol", "string");
  } catch (error) {
    if (!(error instanceof CountersignError && (error.status === 404 || error.code === "network"))) throw error;
    const fields = await readInfo(server, signal);
    // The first release lacks the route. To a page of another origin, its 404 looks like a lost connection.
    if (error.code === "network" && "preferred_protocol" in fields) throw error;
    return field(fields, "default_protocol", "string");
  }
}
