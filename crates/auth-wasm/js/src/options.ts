export type Protocol = "chap" | "phpwd" | "secure-js-login" | "bcrypt-session" | "wamp-cra" | "scram" | "opaque";

export type Algorithm = "sha1" | "sha224" | "sha256" | "sha384" | "sha512" | "ripemd160";

export type Range = readonly [floor: number, ceiling: number];

/** The costs that the client accepts from a server. They are checked before any hashing. `docs/protocols.md` has the defaults. */
export interface Limits {
  /** PBKDF2 iterations of secure-js-login, wamp-cra and scram. */
  iterations?: Range;
  /** Steps of a phpwd chain. */
  index?: Range;
  /** Bytes of a secure-js-login key. */
  length?: Range;
  /** Bytes of a wamp-cra key. */
  keylen?: Range;
  /** The bcrypt cost. */
  cost?: Range;
  /** Argon2's memory under opaque, in KiB. The floor applies only to a new password. */
  memoryKib?: Range;
  /** Argon2's iterations, likewise. */
  passes?: Range;
  /** Refuses wamp-cra challenges without a salt. */
  saltedOnly?: boolean;
  /** `false` lifts the default floors, so that a false server can make guessing the password cheap. */
  floors?: boolean;
}

export interface Cancellable {
  signal?: AbortSignal | undefined;
}

export interface WorkOptions extends Cancellable {
  /** Is told the part of the hashing that is done, from 0 to 1. chap, bcrypt and Argon2 report nothing, and WebCrypto only its end. */
  onProgress?: ((fraction: number) => void) | undefined;
}

export interface ProofOptions extends WorkOptions {
  limits?: Limits | undefined;
}

export interface DigestOptions {
  /** The digest agreed with the server, if it is not the protocol's default. */
  algorithm?: Algorithm | undefined;
}
