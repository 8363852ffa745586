// What wasm-bindgen makes of the crate's `bindings.rs`.

import type { Host, Receiver } from "./job.js";

export function run(
  host: Host,
  protocol: string,
  step: string,
  message: string,
  options: string,
  password: string | undefined,
  newPassword: string | undefined,
  body: Uint8Array,
): void;

export class Flow {
  constructor(call: string);
  order(receiver: Receiver): void;
  resume(outcome: string, body: Uint8Array): void;
  free(): void;
}

export default function init(source: { module_or_path: WebAssembly.Module }): Promise<unknown>;
