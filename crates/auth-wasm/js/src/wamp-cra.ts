import { derive } from "./engine.js";
import type { ProofOptions } from "./options.js";

export interface Offer {
  salt: string;
  iterations: number;
  keylen: number;
}

/** The details of a CHALLENGE. */
export interface Challenge {
  challenge: string;
  salt?: string | null;
  iterations?: number | null;
  keylen?: number | null;
}

/** Derives a salted user's key. */
export function register(offer: Offer, password: string, options?: ProofOptions): Promise<{ key: string }> {
  return derive("wamp-cra", "register", offer, password, options);
}

/** Signs any challenge, an HTTP login's too. For a router's, use `onchallenge`. */
export function login(challenge: Challenge, password: string, options?: ProofOptions): Promise<{ signature: string }> {
  return derive("wamp-cra", "login", challenge, password, options);
}
