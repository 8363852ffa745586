// Hands out a bcrypt session's counters to all tabs.
//
// The server forgets counters that are 64 behind the highest it has seen, and requests overtake one
// another. So a counter is given out only once every request that far behind it has been answered.

import type { Key } from "./bcrypt-session.js";
import { CountersignError } from "./errors.js";
import { Gate } from "./gate.js";
import type { Sessions } from "./session.js";

const WINDOW = 64;
const POLL_MS = 10;
/** How long a tab's requests are waited for after it was closed. */
const LEASE_MS = 5000;
/** A request that is unanswered for this long is taken to have arrived, like a long poll. */
const MAX_WAIT_MS = 30_000;

export class Counters {
  readonly #sessions: Sessions;
  /** One request of this tab polls, and the others queue behind it. */
  readonly #queue = new Gate(1);

  constructor(sessions: Sessions) {
    this.#sessions = sessions;
  }

  /** Calls `send` with a counter that nobody else gets, and that the server will still accept. */
  async use<T>(key: Key, signal: AbortSignal | undefined, send: (counter: number) => Promise<T>): Promise<T> {
    const counter = await this.#queue.run(async () => {
      for (;;) {
        signal?.throwIfAborted();
        const taken = await this.#take(key);
        if (taken !== "full") return taken;
        await new Promise((resume) => setTimeout(resume, POLL_MS));
      }
    }, signal);
    const deadline = Date.now() + MAX_WAIT_MS;
    const renewal = setInterval(() => {
      if (Date.now() + LEASE_MS > deadline) clearInterval(renewal);
      void this.#lease(key, counter, Math.min(Date.now() + LEASE_MS, deadline));
    }, LEASE_MS / 4);
    try {
      return await send(counter);
    } finally {
      clearInterval(renewal);
      await this.#lease(key, counter, undefined);
    }
  }

  async #take(key: Key): Promise<number | "full"> {
    let taken = undefined as number | "full" | undefined;
    await this.#sessions.edit(key, (session) => {
      const now = Date.now();
      // A lease that ends too far ahead was written before the clock was set back.
      session.pending = session.pending.filter(([, until]) => now < until && until <= now + 2 * LEASE_MS);
      if (session.pending.some(([counter]) => session.counter - counter >= WINDOW)) {
        taken = "full";
      } else {
        taken = session.counter++;
        session.pending.push([taken, now + LEASE_MS]);
      }
    });
    if (taken === undefined) throw new CountersignError("unauthorized", "the session has ended");
    return taken;
  }

  /** A failure here must not cost the caller a reply: the lease then runs out by itself. */
  async #lease(key: Key, counter: number, until: number | undefined): Promise<void> {
    const written = this.#sessions.edit(key, (session) => {
      session.pending = session.pending.filter(([other]) => other !== counter);
      if (until !== undefined) session.pending.push([counter, until]);
    });
    await written.catch(() => undefined);
  }
}
