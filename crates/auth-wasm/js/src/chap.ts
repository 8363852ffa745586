import { derive } from "./engine.js";
import type { Cancellable, DigestOptions } from "./options.js";

export interface Challenge {
  nonce: string;
  nextnonce: string;
}

export interface Proof {
  response: string;
  cnonce: string;
}

export interface Options extends Cancellable, DigestOptions {}

/** Answers a registration offer. */
export function register(offer: Challenge, password: string, options?: Options): Promise<Proof> {
  return derive("chap", "register", offer, password, options);
}

/** Answers a login challenge. With `newPassword`, the next login needs that. */
export function login(
  challenge: Challenge,
  password: string,
  options?: Options & { newPassword?: string },
): Promise<Proof> {
  return derive("chap", "login", challenge, password, options);
}
