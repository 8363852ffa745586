// The workers that derive keys.

import { CountersignError } from "./errors.js";
import { Gate, unlessAborted } from "./gate.js";
import type { Order, Outcome } from "./job.js";
import type { WorkOptions } from "./options.js";
import { type Thread, platform } from "./platform.js";

const MAX_WORKERS = 4;
/** An idle worker is soon ended, and with it the copies of passwords in its heap. */
const IDLE_MS = 2000;

const gate = new Gate(MAX_WORKERS);
const idle = new Map<Thread, () => void>();

function failure(cause: unknown): CountersignError {
  const hint = String(cause).includes("TrustedScriptURL")
    ? "this page requires Trusted Types, so its `default` policy needs a `createScriptURL` that allows the worker's script"
    : "its script must come from this origin, and the Content-Security-Policy must allow it";
  return new CountersignError("runtime", `the worker did not run: ${hint}`, { cause });
}

function take(): Thread {
  for (const [thread, cancelEnd] of idle) {
    idle.delete(thread);
    cancelEnd();
    return thread;
  }
  try {
    return platform.spawn();
  } catch (cause) {
    throw failure(cause);
  }
}

function putBack(thread: Thread): void {
  const end = (): void => {
    idle.delete(thread);
    thread.end();
  };
  thread.rest();
  idle.set(thread, platform.later(end, IDLE_MS));
}

/** Runs a job in a worker. Cancelling ends the worker, which is the only way to stop bcrypt or Argon2. */
export function performInWorker(order: Order, { signal, onProgress }: WorkOptions): Promise<Outcome> {
  return gate.run(async () => {
    const thread = take();
    let failed = false;
    const finished = new Promise<Outcome>((resolve, reject: (error: Error) => void) => {
      thread.start(
        order,
        (report) => {
          try {
            if (!("progress" in report)) resolve(report);
            else if (!failed) onProgress?.(report.progress);
          } catch (error) {
            reject(error as Error);
          }
        },
        (cause) => reject(failure(cause)),
      );
    });
    try {
      const outcome = await unlessAborted(finished, signal);
      failed = "code" in outcome && outcome.code === "runtime";
      return outcome;
    } catch (error) {
      failed = true;
      throw error;
    } finally {
      if (failed) thread.end();
      else putBack(thread);
    }
  }, signal);
}
