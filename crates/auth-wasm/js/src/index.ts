export { Client } from "./client.js";
export type { Changed, ClientOptions, Credentials, Login, PasswordChange, Registration, TotpSetup, User } from "./client.js";
export type { Info } from "./info.js";
export { preload } from "./engine.js";
export { CountersignError, type ErrorCode } from "./errors.js";
export { type ChallengeHandler, type Signer, onchallenge } from "./onchallenge.js";
export type * from "./options.js";
export { type SessionStore, memoryStore } from "./store.js";

// The bare proof functions, for other transports.
export * as bcryptSession from "./bcrypt-session.js";
export * as chap from "./chap.js";
export * as opaque from "./opaque.js";
export * as phpwd from "./phpwd.js";
export * as scram from "./scram.js";
export * as secureJsLogin from "./secure-js-login.js";
export * as wampCra from "./wamp-cra.js";
