// Runs a job whose slow hash is PBKDF2 on the platform's own, which has the CPU's SHA instructions and needs no worker.
//
// The Rust code cannot wait for a promise. So it stops at each key that it lacks, and runs again once we have that key.

import { unlessAborted } from "./gate.js";
import { type Order, fillRandom, perform } from "./job.js";
import type { WorkOptions } from "./options.js";

type Bytes = Uint8Array<ArrayBuffer>;

async function deriveKey(digest: string, password: Bytes, salt: Bytes, iterations: number, length: number): Promise<Bytes> {
  const key = await crypto.subtle.importKey("raw", password, "PBKDF2", false, ["deriveBits"]).finally(() => password.fill(0));
  const hash = digest.replace("sha", "SHA-");
  return new Uint8Array(await crypto.subtle.deriveBits({ name: "PBKDF2", hash, salt, iterations }, key, 8 * length));
}

/** Gives nothing if the job is one for a worker: the origin is insecure, the hash is another, or the job has failed. */
export async function performWithWebCrypto(order: Order, { signal, onProgress }: WorkOptions): Promise<string | undefined> {
  if (!("subtle" in crypto)) return undefined;
  const [keys, draws]: [Bytes[], Bytes[]] = [[], []];
  try {
    for (;;) {
      signal?.throwIfAborted();
      let [used, drawn] = [0, 0];
      let missing = undefined as Promise<Bytes | undefined> | undefined;
      const outcome = await perform(order, {
        delegates: true,
        // Each run must draw the same salts and nonces, or it would need other keys.
        random: (bytes) => bytes.set((draws[drawn++] ??= fillRandom(new Uint8Array(bytes.length)))),
        pbkdf2(digest, password, salt, iterations, key) {
          const known = keys[used++];
          if (known) key.set(known);
          else missing = deriveKey(digest, password.slice(), salt.slice(), iterations, key.length).catch(() => undefined);
          return known !== undefined;
        },
      });
      if ("json" in outcome) {
        if (keys.length > 0) onProgress?.(1);
        signal?.throwIfAborted();
        return outcome.json;
      }
      // WebCrypto cannot be stopped, so a cancelled derivation runs on unseen.
      const key = missing && (await unlessAborted(missing, signal));
      if (!key) return undefined;
      keys.push(key);
    }
  } finally {
    for (const key of keys) key.fill(0);
  }
}
