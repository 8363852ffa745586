// What wasm-bindgen makes of the crate's `bindings.rs`.

export interface Host {
  progress(fraction: number): void;
  resolve(json: string): void;
  reject(code: string, message: string): void;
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

export default function init(source: { module_or_path: WebAssembly.Module }): Promise<unknown>;
