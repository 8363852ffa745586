// Where a session is kept.

import { CountersignError } from "./errors.js";

/** Keeps one text, which may hold a session's key. */
export interface SessionStore {
  /** Replaces the text with what `change` makes of it, atomically among all who share the store. */
  update(change: (stored: string | undefined) => string | undefined): Promise<void>;
}

/** Keeps the session as long as the program or the page lives. The default under Node. */
export function memoryStore(): SessionStore {
  let stored: string | undefined;
  return {
    update: (change) =>
      Promise.resolve().then(() => {
        stored = change(stored);
      }),
  };
}

const DATABASE = "countersign";
const TABLE = "sessions";

let database: Promise<IDBDatabase | undefined> | undefined;

/** Gives nothing where IndexedDB is absent or forbidden. */
function open(): Promise<IDBDatabase | undefined> {
  return (database ??= new Promise<IDBDatabase>((resolve, reject) => {
    const request = indexedDB.open(DATABASE, 1);
    request.onupgradeneeded = () => request.result.createObjectStore(TABLE);
    request.onerror = reject;
    request.onsuccess = () => {
      // The user may clear the site's data while the page is open.
      request.result.onclose = request.result.onversionchange = () => {
        request.result.close();
        database = undefined;
      };
      resolve(request.result);
    };
  }).catch(() => undefined));
}

/**
 * IndexedDB where there is one. Its transactions exclude other tabs even on insecure origins,
 * which have no Web Locks.
 */
export function defaultStore(key: string): SessionStore {
  const fallback = memoryStore();
  return {
    async update(change) {
      const db = await open();
      if (!db) return fallback.update(change);
      await new Promise<void>((resolve, reject: (error: Error) => void) => {
        const transaction = db.transaction(TABLE, "readwrite");
        const table = transaction.objectStore(TABLE);
        const read = table.get(key) as IDBRequest<string | undefined>;
        read.onsuccess = () => {
          try {
            const next = change(read.result);
            if (next === read.result) return;
            if (next === undefined) table.delete(key);
            else table.put(next, key);
          } catch (error) {
            reject(error as Error);
          }
        };
        transaction.oncomplete = () => resolve();
        transaction.onabort = () =>
          reject(new CountersignError("runtime", "cannot store the session", { cause: transaction.error }));
      });
    },
  };
}
