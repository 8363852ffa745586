import { derive } from "./engine.js";
import type { Algorithm, ProofOptions } from "./options.js";

interface Chain {
  salt: string;
  minIndex: number;
  maxIndex: number;
  minDecrement: number;
  /** Default `sha256`. */
  alg?: Algorithm;
  /** Default `base64`. */
  encode?: "base64" | "hex";
}

/** The original's initial data. */
export interface Offer extends Chain {
  updateIndex: number;
}

/** The original's auth data. */
export interface Challenge extends Chain {
  index: number;
  saltUpdate?: string;
  indexUpdate?: number;
}

export interface Options extends ProofOptions {
  /** Writes tokens in the JSON format instead of the string format. */
  jsonTokens?: boolean;
}

/** Gives the initial token. */
export function register(offer: Offer, password: string, options?: Options): Promise<{ token: string }> {
  return derive("phpwd", "register", offer, password, options);
}

/** Gives the next token, and starts a new chain if the server offers a salt or `newPassword` is set. */
export function login(
  challenge: Challenge,
  password: string,
  options?: Options & { newPassword?: string },
): Promise<{ token: string; tokenUpdate?: string }> {
  return derive("phpwd", "login", challenge, password, options);
}
