// One call into the Rust code, as plain data that can cross to a worker.

import type { ErrorCode } from "./errors.js";
import init, { type Host, type Receiver, run } from "./wasm.js";

export interface Job {
  protocol: string;
  step: string;
  message: string;
  options: string;
  password?: string | undefined;
  newPassword?: string | undefined;
  body?: Uint8Array | undefined;
}

export interface Order {
  module: WebAssembly.Module;
  job: Job;
}

export type Outcome = { json: string } | { code: ErrorCode; message: string };

export type Report = Outcome | { progress: number };

/** The most that `getRandomValues` gives at once. */
const MAX_RANDOM_BYTES = 1 << 16;

let instance: Promise<unknown> | undefined;

/** Makes the module ready on the calling thread. */
export const start = (module: WebAssembly.Module): Promise<unknown> => (instance ??= init({ module_or_path: module }));

/** Unlike `crypto.subtle`, `getRandomValues` exists on insecure origins. */
export function fillRandom<T extends Uint8Array>(bytes: T): T {
  for (let at = 0; at < bytes.length; at += MAX_RANDOM_BYTES) crypto.getRandomValues(bytes.subarray(at, at + MAX_RANDOM_BYTES));
  return bytes;
}

/** Gives what `call` tells its receiver. */
export function receive(call: (receiver: Receiver) => void): Outcome {
  let outcome: Outcome = { code: "runtime", message: "the WebAssembly module gave no answer" };
  call({
    resolve: (json) => (outcome = { json }),
    reject: (code, message) => (outcome = { code: code as ErrorCode, message }),
  });
  return outcome;
}

/** Runs a job on the calling thread. */
export async function perform({ module, job }: Order, host: Partial<Host> = {}): Promise<Outcome> {
  try {
    await start(module);
    const { protocol, step, message, options, password, newPassword, body = new Uint8Array() } = job;
    return receive((receiver) => {
      const whole = { progress: () => undefined, random: fillRandom, ...host, ...receiver };
      run(whole, protocol, step, message, options, password, newPassword, body);
    });
  } catch (error) {
    return { code: "runtime", message: `the WebAssembly module failed: ${String(error)}` };
  }
}

/** A worker's whole task. */
export function serve(order: Order, post: (report: Report) => void): void {
  void perform(order, { progress: (progress) => post({ progress }) }).then(post);
}
