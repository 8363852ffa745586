import { derive } from "./engine.js";
import type { DigestOptions, ProofOptions } from "./options.js";

export interface Offer {
  iterations1: number;
  length: number;
  salt_length: number;
}

export interface Challenge {
  init_pbkdf2_salt: string;
  server_challenge: string;
  iterations1: number;
  iterations2: number;
  length: number;
  cnonce_length: number;
}

export interface Options extends ProofOptions, DigestOptions {}

/** Answers a registration offer. `salt` replaces the random one, for known answers. */
export function register(
  offer: Offer,
  password: string,
  options?: Options & { salt?: string },
): Promise<{ init_pbkdf2_salt: string; pbkdf2_hash: string }> {
  return derive("secure-js-login", "register", offer, password, options);
}

/** Answers a login challenge. `cnonce` replaces the random one, for known answers. */
export function login(
  challenge: Challenge,
  password: string,
  options?: Options & { cnonce?: string },
): Promise<{ proof: string }> {
  return derive("secure-js-login", "login", challenge, password, options);
}
