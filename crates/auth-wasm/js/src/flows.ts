// The exchanges that are alike under every protocol.

import { compute, derive } from "./engine.js";
import { type Fields, type Server, field } from "./http.js";
import type { ProofOptions, Protocol } from "./options.js";
import { confirm, prove } from "./proof.js";
import { loginUrl, startSigned } from "./signed.js";

/** A password under a protocol, with the limits and the progress of its hashing. */
export interface Secret {
  username: string;
  password: string;
  protocol: Protocol;
  work: ProofOptions;
}

interface Enrolled {
  attempt: string;
  offer: Fields;
  enrollment: Fields;
}

async function enroll(server: Server, purpose: "register" | "password", secret: Secret): Promise<Enrolled> {
  const { username, password, protocol, work } = secret;
  // Make no account that could never log in.
  if (protocol === "bcrypt-session") loginUrl(server, username);
  const offer = await server.post(`${protocol}/${purpose}/start`, { username }, work.signal);
  const attempt = field(offer, "attempt", "string");
  return { attempt, offer, enrollment: await derive<Fields>(protocol, "register", offer, password, work) };
}

async function start(server: Server, secret: Secret): Promise<{ hello: object; challenge: object; attempt: string }> {
  const { username, protocol, work } = secret;
  if (protocol === "bcrypt-session") {
    const started = await startSigned(server, username, work.signal);
    return { ...started, attempt: started.challenge["X-Session"] };
  }
  const hello = await compute<Fields>(protocol, "hello", { id: username });
  const challenge = await server.post(`${protocol}/login/start`, { ...hello, username }, work.signal);
  return { hello, challenge, attempt: field(challenge, "attempt", "string") };
}

export async function register(server: Server, secret: Secret): Promise<void> {
  const { username, protocol, work } = secret;
  const { attempt, enrollment } = await enroll(server, "register", secret);
  await server.post(`${protocol}/register/finish`, { ...enrollment, attempt, username }, work.signal);
}

/** Logs in under any protocol but bcrypt-session, and gives the server's checked answer. */
export async function logIn(server: Server, secret: Secret): Promise<Fields> {
  const { username, password, protocol, work } = secret;
  const { attempt, ...question } = await start(server, secret);
  const pending = await prove<Fields>(protocol, question, password, work);
  const reply = await server.post(`${protocol}/login/finish`, { ...pending.proof, attempt, username }, work.signal);
  await confirm(pending, reply);
  return reply;
}

/** Gives the server's checked answer. */
export async function change(server: Server, old: Secret, next: Secret): Promise<Fields> {
  // The new password comes first, so that an unusable one costs no login attempt.
  const enrolled = await enroll(server, "password", next);
  const { attempt, ...question } = await start(server, old);
  const signed = { ...enrolled, protocol: next.protocol, login_attempt: attempt };
  const pending = await prove<Fields>(old.protocol, { ...question, change: signed }, old.password, old.work);
  const body = { ...enrolled.enrollment, attempt: enrolled.attempt, username: old.username, current: pending.proof };
  const reply = await server.post(`${next.protocol}/password/finish`, body, old.work.signal);
  await confirm(pending, reply);
  return reply;
}
