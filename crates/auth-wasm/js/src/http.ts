// Requests to a Countersign server, and its errors.

import { CountersignError, SERVER_CODES } from "./errors.js";
import { unlessAborted } from "./gate.js";
import { platform } from "./platform.js";

export type Fetch = (url: URL, init: RequestInit) => Promise<Response>;

export type Fields = Record<string, unknown>;

const TIMEOUT_SECONDS = 30;

/** Runs one exchange with the server's own routes. The task's signal follows the caller's, and also ends at the time limit. */
export async function inTime<T>(cancel: AbortSignal | undefined, task: (signal: AbortSignal) => Promise<T>): Promise<T> {
  cancel?.throwIfAborted();
  const controller = new AbortController();
  const late = (): void =>
    controller.abort(new CountersignError("timeout", `that took too long: the server did not answer within ${TIMEOUT_SECONDS} s`));
  const timer = setTimeout(late, 1000 * TIMEOUT_SECONDS);
  try {
    return await unlessAborted(unlessAborted(task(controller.signal), controller.signal), cancel);
  } finally {
    clearTimeout(timer);
    if (cancel?.aborted) controller.abort(cancel.reason);
  }
}

/** Reports a lost connection as `network`, and a cancellation as itself. */
export async function overNetwork<T>(signal: AbortSignal | null | undefined, task: () => Promise<T>): Promise<T> {
  try {
    return await task();
  } catch (cause) {
    signal?.throwIfAborted();
    throw new CountersignError("network", "cannot reach the server", { cause });
  }
}

async function readObject(response: Response, signal?: AbortSignal): Promise<Fields | undefined> {
  const text = await overNetwork(signal, () => response.text());
  try {
    const value: unknown = JSON.parse(text);
    return typeof value === "object" && value !== null ? (value as Fields) : undefined;
  } catch {
    return undefined;
  }
}

/** `code` is the server's, if it has named one. */
export function refused(status: number, code: unknown, message: string, retryAfter: number | undefined): CountersignError {
  const byStatus = status >= 500 ? "unavailable" : status === 429 ? "throttled" : "bad_message";
  return new CountersignError(SERVER_CODES.find((known) => known === code) ?? byStatus, message, { status, retryAfter });
}

/** The error that a reply outside 2xx stands for. It may come from a proxy, and not be JSON. */
export async function refusal(response: Response, signal?: AbortSignal): Promise<CountersignError> {
  const { status, headers } = response;
  const { error, message } = (await readObject(response, signal)) ?? {};
  const [wait, to] = [headers.get("Retry-After") ?? "", headers.get("Location")];
  const otherwise = `the server answered ${status}${to ? `, a redirect to ${to}, which is not followed` : ""}`;
  return refused(status, error, typeof message === "string" ? message : otherwise, /^\d+$/.test(wait) ? Number(wait) : undefined);
}

/** The JSON object of a 2xx reply. */
export async function readFields(response: Response, signal?: AbortSignal): Promise<Fields> {
  if (!response.ok) throw await refusal(response, signal);
  const fields = await readObject(response, signal);
  if (!fields) throw new CountersignError("bad_message", "the server's answer is not a JSON object");
  return fields;
}

interface Types {
  string: string;
  number: number;
  boolean: boolean;
}

export function field<T extends keyof Types>(fields: Fields, name: string, type: T): Types[T] {
  if (typeof fields[name] !== type) {
    throw new CountersignError("bad_message", `the server's answer lacks the ${type} "${name}"`);
  }
  return fields[name] as Types[T];
}

/** A list of texts, which is empty if the server has left it out. */
export function texts(fields: Fields, name: string): string[] {
  const list: unknown = fields[name];
  return Array.isArray(list) ? list.filter((item) => typeof item === "string") : [];
}

export function posting(body: Fields, signal: AbortSignal): RequestInit {
  return { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body), signal };
}

/** A server, at a URL that may have a path prefix. */
export class Server {
  readonly base: URL;
  /** Whether this code runs in one of the server's own pages, where its cookie works. */
  readonly isOwnPage: boolean;
  readonly #fetch: Fetch;

  constructor(url: string | URL, send: Fetch = (target, init) => fetch(target, init)) {
    const page = (globalThis as { location?: Location }).location;
    try {
      this.base = new URL(url, page?.href);
    } catch {
      throw new CountersignError("invalid_input", "the server's URL is not valid");
    }
    if (!/^https?:$/.test(this.base.protocol) || this.base.username || this.base.password) {
      throw new CountersignError("invalid_input", "the server's URL must be http or https, without credentials");
    }
    this.base.search = this.base.hash = "";
    if (!this.base.pathname.endsWith("/")) this.base.pathname += "/";
    this.isOwnPage = page?.origin === this.base.origin;
    this.#fetch = send;
  }

  /** Whether nobody else can read the traffic: it has verified TLS, or stays on this machine. */
  get isPrivate(): boolean {
    const isLoopback = /^(localhost|\[::1\]|127(\.\d+){3})$/.test(this.base.hostname);
    return isLoopback || (this.base.protocol === "https:" && platform.checksCertificates());
  }

  /** Follows no redirect unless `init` says so: it could carry a proof to another host. */
  send(url: string | URL, init: RequestInit): Promise<Response> {
    const send = this.#fetch;
    return overNetwork(init.signal, () =>
      send(new URL(url, this.base), { redirect: "manual", cache: "no-store", ...init }),
    );
  }
}
