// One call into the Rust code, as plain data that can cross to a worker.

import type { ErrorCode } from "./errors.js";
import init, { run } from "./wasm.js";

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

/** Is told the outcome of a call, before that returns. */
export interface Receiver {
  resolve(json: string): void;
  reject(code: string, message: string): void;
}

/** The byte arrays that it gets are views of the module's memory, valid only during the call. */
export interface Host extends Receiver {
  progress(fraction: number): void;
  random(bytes: Uint8Array): void;
  /** Whether `pbkdf2` is to do the slow hashing. A step that has another slow hash then fails at once. */
  delegates?: boolean;
  /** Fills `key`, or stops the step by giving `false`. */
  pbkdf2?(digest: string, password: Uint8Array, salt: Uint8Array, iterations: number, key: Uint8Array): boolean;
}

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
