import { compute } from "./engine.js";
import { CountersignError } from "./errors.js";
import type { Cancellable, ProofOptions } from "./options.js";
import { type Challenge, login } from "./wamp-cra.js";

/** A third party that shares a secret with the router. A logged-in `Client` is one. */
export interface Signer {
  signChallenge(challenge: string, options: Cancellable): Promise<string>;
}

export interface ChallengeHandler {
  /** As Autobahn|JS calls it. */
  (session: unknown, method: string, extra: object): Promise<string>;
  /** As wampy calls it. */
  (method: string, extra: object): Promise<string>;
}

/**
 * Makes Autobahn|JS's `onchallenge` or wampy's `onChallenge`, from a password or a signer.
 *
 * It refuses the challenge of an HTTP login: a router that sent one could log in there as the user.
 */
export function onchallenge(secret: string | Signer, options: ProofOptions = {}): ChallengeHandler {
  return async (...args: unknown[]) => {
    const [method, extra] = args.slice(-2) as [unknown, Challenge];
    if (method !== "wampcra") throw new CountersignError("bad_message", "the router's method is not wampcra");
    await compute("wamp-cra", "refuse-relayed", extra);
    if (typeof secret === "object") return secret.signChallenge(extra.challenge, { signal: options.signal });
    return (await login(extra, secret, options)).signature;
  };
}
