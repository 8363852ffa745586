// A proof, and the server's own proof in return, under any protocol.

import { type StepOptions, compute, derive } from "./engine.js";
import type { Protocol } from "./options.js";

/** A login that waits for the server's answer. */
export interface Pending<Proof> {
  /** What to send. */
  proof: Proof;
  /** Opaque: what checks the answer. */
  state: { protocol: Protocol };
}

/** `question` has `hello` and `challenge`, and for a password change also `change`. */
export async function prove<Proof>(
  protocol: Protocol,
  question: object,
  password: string,
  options?: StepOptions,
): Promise<Pending<Proof>> {
  const state = await derive<{ protocol: Protocol; proof: string }>(protocol, "prove", question, password, options);
  return { proof: JSON.parse(state.proof) as Proof, state };
}

/** Rejects with `bad_signature` if the server owes a proof, and `reply` lacks it. */
export async function confirm({ state }: Pending<unknown>, reply: object): Promise<void> {
  await compute(state.protocol, "confirm", { answer: state, status: 200 }, {}, JSON.stringify(reply));
}
