import { compute, derive } from "./engine.js";
import { checkText } from "./errors.js";
import type { DigestOptions, ProofOptions, Protocol } from "./options.js";

/** One of the RFC's four texts. */
export interface Message {
  message: string;
}

export interface Challenge extends Message {
  /** The record was made without SASLprep. */
  prep?: "none";
}

/** A login that waits for the server's answer. */
export interface Pending {
  /** What to send. */
  proof: Message;
  /** Opaque: what checks the answer. */
  state: { protocol: Protocol };
}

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
export async function login(sent: Message, challenge: Challenge, password: string, options?: Options): Promise<Pending> {
  const state = await derive<{ protocol: Protocol; proof: string }>("scram", "prove", { hello: sent, challenge }, password, options);
  return { proof: JSON.parse(state.proof) as Message, state };
}

/** Rejects with `bad_signature` unless server-final proves that the server has the user's record. */
export async function finish({ state }: Pending, confirmation: Message): Promise<void> {
  await compute("scram", "confirm", { answer: state, status: 200 }, {}, JSON.stringify(confirmation));
}
