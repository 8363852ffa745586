// The way into the Rust code.

import { CountersignError, checkText } from "./errors.js";
import { unlessAborted } from "./gate.js";
import { type Job, type Outcome, perform, start } from "./job.js";
import type { DigestOptions, ProofOptions, Protocol } from "./options.js";
import { platform } from "./platform.js";
import { performInWorker } from "./pool.js";
import { performWithWebCrypto } from "./webcrypto.js";

/** Every option that some protocol has. */
export interface StepOptions extends ProofOptions, DigestOptions {
  /** For a cheap step that needs it. */
  password?: string | undefined;
  newPassword?: string | undefined;
  jsonTokens?: boolean | undefined;
  salt?: string | undefined;
  cnonce?: string | undefined;
}

let compiled: Promise<WebAssembly.Module> | undefined;

async function compile(): Promise<WebAssembly.Module> {
  if (typeof WebAssembly === "undefined") throw new CountersignError("runtime", "WebAssembly is turned off here, as it is in iOS Lockdown Mode");
  try {
    return await WebAssembly.compile(await platform.readWasm());
  } catch (cause) {
    compiled = undefined;
    const message = `cannot load the WebAssembly module (${String(cause)}). ${platform.loadingHint}`;
    throw new CountersignError("runtime", message, { cause });
  }
}

const load = (): Promise<WebAssembly.Module> => (compiled ??= compile());

/** Loads the WebAssembly module now. Otherwise the first call that needs it does. */
export async function preload(): Promise<void> {
  await load();
}

/** Makes the module ready on the calling thread. */
export async function instantiate(): Promise<void> {
  await start(await load());
}

function describe(protocol: Protocol, step: string, message: object, options: StepOptions): Job {
  const { limits, algorithm, jsonTokens, salt, cnonce } = options;
  // MessagePack and CBOR decoders may give integers as BigInt.
  const plain = (_: string, value: unknown): unknown => (typeof value === "bigint" ? Number(value) : value);
  return {
    protocol,
    step,
    message: JSON.stringify({ ...message }, plain),
    options: JSON.stringify({ limits, algorithm, jsonTokens, salt, cnonce }),
  };
}

export function unwrap(outcome: Outcome): unknown {
  if ("code" in outcome) throw new CountersignError(outcome.code, outcome.message);
  return JSON.parse(outcome.json);
}

/** Takes a step that hashes the password, without blocking the calling thread. */
export async function derive<T>(
  protocol: Protocol,
  step: string,
  message: object,
  password: string,
  options: StepOptions = {},
): Promise<T> {
  const job = describe(protocol, step, message, options);
  job.password = checkText("the password", password);
  if (options.newPassword !== undefined) job.newPassword = checkText("the new password", options.newPassword);
  const order = { module: await unlessAborted(load(), options.signal), job };
  const json = await performWithWebCrypto(order, options);
  return unwrap(json === undefined ? await performInWorker(order, options) : { json }) as T;
}

/** Takes a cheap step on the calling thread, so that it never waits behind a derivation. */
export async function compute<T>(
  protocol: Protocol,
  step: string,
  message: object,
  options: StepOptions = {},
  body: string | Uint8Array = "",
): Promise<T> {
  const job = { ...describe(protocol, step, message, options), password: options.password, body: toBytes(body) };
  return unwrap(await perform({ module: await load(), job })) as T;
}

export function toBytes(data: string | Uint8Array): Uint8Array {
  if (typeof data === "string") return new TextEncoder().encode(data);
  // Anything else would be copied as zeros, or as nothing, and then signed.
  if (ArrayBuffer.isView(data)) return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  throw new CountersignError("invalid_input", "a body or a header value must be a string or a Uint8Array");
}
