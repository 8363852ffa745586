// The stored form of a session.

import type { Key } from "./bcrypt-session.js";
import { CountersignError } from "./errors.js";
import type { SessionStore } from "./store.js";

const VERSION = 1;

export interface SignedSession {
  kind: "signed";
  username: string;
  key: Key;
  /** The next counter. */
  counter: number;
  /** Requests that the server may not have seen yet: counter, and the time until which it is waited for. */
  pending: [counter: number, until: number][];
}

/** A cookie session's token is not stored, so that it stays out of the reach of later scripts. */
export type Session =
  | SignedSession
  | { kind: "bearer"; username: string; token: string }
  | { kind: "cookie"; username: string };

function parse(text: string | undefined): Session | undefined {
  if (text === undefined) return undefined;
  let stored: { version?: unknown; session?: Session } | null;
  try {
    stored = JSON.parse(text) as typeof stored;
  } catch {
    // The parser's message would quote the key.
    stored = null;
  }
  if (stored?.version !== VERSION) {
    throw new CountersignError("runtime", "the stored session is damaged, or comes from a newer release");
  }
  return stored.session;
}

export class Sessions {
  readonly #store: SessionStore;

  constructor(store: SessionStore) {
    this.#store = store;
  }

  /** Changes the session atomically, and gives the one from before. */
  async update(change: (session: Session | undefined) => Session | undefined): Promise<Session | undefined> {
    let before: string | undefined;
    await this.#store.update((text) => {
      before = text;
      const session = change(parse(text));
      return session && JSON.stringify({ version: VERSION, session });
    });
    return parse(before);
  }

  read(): Promise<Session | undefined> {
    return this.update((session) => session);
  }

  /** Changes the signed session with this key in place, unless another login has replaced it. */
  async edit(key: Key, change: (session: SignedSession) => void): Promise<void> {
    await this.update((session) => {
      if (session?.kind === "signed" && session.key.session === key.session) change(session);
      return session;
    });
  }

  /** Forgets `ended`, unless another login has replaced it. */
  async forget(ended: Session): Promise<void> {
    const identify = (session: Session): string =>
      session.kind === "signed" ? session.key.session : JSON.stringify(session);
    await this.update((session) => (session && identify(session) === identify(ended) ? undefined : session));
  }
}
