// What wasm-bindgen makes of the crate's `bindings.rs`.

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
