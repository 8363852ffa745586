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

let instance: Promise<unknown> | undefined;

/** Runs a job on the calling thread. */
export async function perform({ module, job }: Order, progress: (fraction: number) => void): Promise<Outcome> {
  try {
    await (instance ??= init({ module_or_path: module }));
    return await new Promise<Outcome>((settle) => {
      const host = {
        progress,
        resolve: (json: string) => settle({ json }),
        reject: (code: string, message: string) => settle({ code: code as ErrorCode, message }),
      };
      const body = job.body ?? new Uint8Array();
      run(host, job.protocol, job.step, job.message, job.options, job.password, job.newPassword, body);
    });
  } catch (error) {
    return { code: "runtime", message: `the WebAssembly module failed: ${String(error)}` };
  }
}

/** A worker's whole task. */
export function serve(order: Order, post: (report: Report) => void): void {
  void perform(order, (progress) => post({ progress })).then(post);
}
