// Drives the flows of `countersign-client`, which hold every rule about protocols and upgrades. Its `flow/text.rs` has the
// other side of these messages.

import type { Key } from "./bcrypt-session.js";
import { compute, derive, instantiate, unwrap } from "./engine.js";
import { CountersignError, type ErrorCode, checkText } from "./errors.js";
import { unlessAborted } from "./gate.js";
import { type Server, inTime, overNetwork, refused } from "./http.js";
import { receive } from "./job.js";
import type { ProofOptions, Protocol } from "./options.js";
import { Flow } from "./wasm.js";

export interface Call {
  name: "register" | "login" | "change";
  username: string;
  password: string;
  new_password?: string;
  invite?: string | undefined;
  protocol: Protocol | undefined;
  new_protocol?: Protocol | undefined;
  keeps_session?: boolean | undefined;
  drops_key?: boolean | undefined;
  user_key_id?: string | undefined;
  accepted: readonly Protocol[] | undefined;
  allows_old_hash: boolean | undefined;
}

export type AskCode = (refusal: CountersignError) => string | undefined | Promise<string | undefined>;

export interface Account {
  username: string;
  protocol: Protocol;
  user_key_id: string | null;
}

export interface Opened extends Omit<Account, "user_key_id"> {
  user_key: { key: string; id: string } | null;
  session: string;
  expires_at: number;
  signing: (Key & { counter: number }) | null;
}

interface Request {
  method: string;
  route: string;
  headers: [string, string][];
  body: string;
  uses_cookies: boolean;
}

interface Job {
  protocol: Protocol;
  step: string;
  message: string;
  password: string;
  /** Whether it is the slow step. */
  hashes: boolean;
}

interface Failure {
  /** It is `null` for a failure of ours. */
  code: string | null;
  message: string;
  status: number | null;
  retry_after: number | null;
}

type Order<T> = { send: Request } | { compute: Job } | { ask: Failure } | { done: T } | { failed: Failure };

interface Outcome {
  text?: string;
  status?: number;
  headers?: [string, string][];
  body?: Uint8Array;
  interruption?: "unsent" | "lost" | "timedOut" | "cancelled";
}

function send(server: Server, { method, route, headers, body, uses_cookies }: Request, cancel?: AbortSignal): Promise<Outcome> {
  return inTime(cancel, async (signal) => {
    const init = { method, headers: Object.fromEntries(headers), body: body || null, signal };
    const reply = await server.send(`.${route}`, uses_cookies ? init : { ...init, credentials: "omit" });
    const bytes = new Uint8Array(await overNetwork(signal, () => reply.arrayBuffer()));
    return { status: reply.status, headers: [...reply.headers], body: bytes };
  });
}

async function run({ protocol, step, password, hashes, ...job }: Job, options: ProofOptions): Promise<Outcome> {
  const message = JSON.parse(job.message) as object;
  const result = hashes ? derive(protocol, step, message, password, options) : compute(protocol, step, message, { password });
  return { text: JSON.stringify(await result) };
}

function toError({ code, message, status, retry_after }: Failure, thrown: unknown): unknown {
  if (code === null) return thrown;
  if (status !== null) return refused(status, code, message, retry_after ?? undefined);
  return new CountersignError(code as ErrorCode, message, thrown === undefined ? {} : { cause: thrown });
}

async function ask(refusal: Failure, onCode: AskCode | undefined, signal?: AbortSignal): Promise<Outcome> {
  signal?.throwIfAborted();
  const code = await unlessAborted(Promise.resolve(onCode?.(toError(refusal, undefined) as CountersignError)), signal);
  return { text: checkText("the code", code ?? "") };
}

/** Runs a flow to its end. Its first `hashes` slow jobs share the progress. */
export async function drive<T>(server: Server, call: Call, { onCode, ...options }: ProofOptions & { onCode: AskCode | undefined }, hashes = 1): Promise<T> {
  let { signal } = options;
  await unlessAborted(instantiate(), signal);
  const flow = new Flow(JSON.stringify({ ...call, prefix: server.base.pathname.slice(0, -1), is_private: server.isPrivate }));
  let [hashed, thrown]: [number, unknown] = [0, undefined];
  const onProgress = (fraction: number): void => {
    if (hashed < hashes) options.onProgress?.((hashed + fraction) / hashes);
  };
  try {
    for (;;) {
      const order = unwrap(receive((receiver) => flow.order(receiver))) as Order<T>;
      if ("done" in order) return order.done;
      if ("failed" in order) throw toError(order.failed, thrown);
      let outcome: Outcome;
      try {
        if ("send" in order) outcome = await send(server, order.send, signal);
        else if ("ask" in order) outcome = await ask(order.ask, onCode, signal);
        else outcome = await run(order.compute, { ...options, signal, onProgress });
        if ("compute" in order && order.compute.hashes) hashed++;
      } catch (error) {
        thrown = error;
        const text = error instanceof Error ? error.message : "cancelled";
        const loss = error instanceof CountersignError && error.code === "timeout" ? "timedOut" : "lost";
        outcome = { text, interruption: signal?.aborted ? "cancelled" : "send" in order ? loss : "unsent" };
        // What the flow still sends after a cancellation is to clean up.
        if (signal?.aborted) [thrown, signal] = [signal.reason as unknown, undefined];
      }
      const { body = new Uint8Array(), ...rest } = outcome;
      flow.resume(JSON.stringify(rest), body);
    }
  } finally {
    flow.free();
  }
}
