// Each message and key is base64url without padding. The password is used in its NFC form.

import { compute, derive } from "./engine.js";
import { CountersignError, checkText } from "./errors.js";
import type { ProofOptions } from "./options.js";

export interface Message {
  message: string;
}

export type Ksf = { algorithm: "argon2id"; memory_kib: number; iterations: number; parallelism: number } | { algorithm: "identity" };

/** The server's answer to a first message. */
export interface Reply extends Message {
  ksf: Ksf;
  /** In a login: the account's password is an old hash. Begin again with what `prehash` gives. */
  prehash?: string;
}

/** A registration or a login that waits for the server's reply. */
export interface Begun {
  /** What to send. */
  first: Message;
  /** Never send this: with it, the password can be guessed. */
  state: object;
}

export interface Registered {
  /** What to send. */
  enrollment: Message;
  /** A key that the server never learns. It lasts as long as the record. */
  exportKey: string;
  serverPublicKey: string;
}

export interface Authenticated extends Omit<Registered, "enrollment"> {
  /** What to send. */
  proof: Message;
  /** The key that the server gets too. */
  sessionKey: string;
}

interface Done {
  enrollment: Message;
  proof: Message;
  session_key: string;
  export_key: string;
  server_public_key: string;
}

async function begin(step: string, password: string): Promise<Begun> {
  const options = { password: checkText("the password", password) };
  const { fields, kept } = await compute<{ fields: string; kept: string }>("opaque", step, { id: "" }, options);
  return { first: JSON.parse(fields) as Message, state: JSON.parse(kept) as object };
}

/** Begins a registration, with the RFC's registration request. */
export const request = (password: string): Promise<Begun> => begin("begin-registration", password);

/** Answers the server's offer. It must come over TLS, since whoever makes it can guess against the enrollment. */
export async function register({ state }: Begun, offer: Reply, password: string, options?: ProofOptions): Promise<Registered> {
  const done = await derive<Done>("opaque", "register", { kept: state, reply: offer }, password, options);
  return { enrollment: done.enrollment, exportKey: done.export_key, serverPublicKey: done.server_public_key };
}

/** Begins a login, with KE1. */
export const hello = (password: string): Promise<Begun> => begin("begin-login", password);

/** Computes the old hash that a challenge's `prehash` describes, from the password as it was typed. */
export async function prehash(setting: string, password: string, options?: ProofOptions): Promise<string> {
  const hash = await derive<string | null>("opaque", "prehash", { prehash: setting }, password, options);
  if (hash === null) throw new CountersignError("invalid_input", "the setting is empty");
  return hash;
}

/** Answers KE2 with KE3. It rejects with `unauthorized` if the password is wrong or the server is false. */
export async function login({ state }: Begun, challenge: Reply, password: string, options?: ProofOptions): Promise<Authenticated> {
  const done = await derive<Done | null>("opaque", "login", { kept: state, reply: challenge }, password, options);
  if (!done) throw new CountersignError("unauthorized", "the name or the password is wrong, or the server is false");
  return { proof: done.proof, sessionKey: done.session_key, exportKey: done.export_key, serverPublicKey: done.server_public_key };
}
