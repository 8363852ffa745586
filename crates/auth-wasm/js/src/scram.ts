import { compute, derive } from "./engine.js";
import { checkText } from "./errors.js";
import type { DigestOptions, ProofOptions } from "./options.js";
import { type Pending as AnyPending, confirm, prove } from "./proof.js";

/** One of the RFC's four texts. */
export interface Message {
  message: string;
}

export interface Challenge extends Message {
  /** The record was made without SASLprep. */
  prep?: "none";
}

export type Pending = AnyPending<Message>;

export interface Options extends ProofOptions, DigestOptions {}

/** Answers a registration offer. The salt and the keys are base64. */
export function register(
  offer: { salt: string; iterations: number },
  password: string,
  options?: Options,
): Promise<{ stored_key: string; server_key: string }> {
  return derive("scram", "register", offer, password, options);
}

/** Gives client-first. `cnonce` replaces the random nonce, for known answers. */
export async function hello(username: string, options?: { cnonce?: string }): Promise<Message> {
  return compute("scram", "hello", { id: checkText("the name", username) }, options);
}

/** Answers server-first. Send the result's `proof`, and give the server's answer to `finish`. */
export function login(sent: Message, challenge: Challenge, password: string, options?: Options): Promise<Pending> {
  return prove("scram", { hello: sent, challenge }, password, options);
}

/** Rejects with `bad_signature` unless server-final proves that the server has the user's record. */
export function finish(pending: Pending, confirmation: Message): Promise<void> {
  return confirm(pending, confirmation);
}
