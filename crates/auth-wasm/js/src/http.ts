// Requests to a Countersign server, and its errors.

import { CountersignError, SERVER_CODES } from "./errors.js";
import { platform } from "./platform.js";

export type Fetch = (url: URL, init: RequestInit) => Promise<Response>;

export type Fields = Record<string, unknown>;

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

/** The error that a reply outside 2xx stands for. It may come from a proxy, and not be JSON. */
export async function refusal(response: Response, signal?: AbortSignal): Promise<CountersignError> {
  const { status } = response;
  const { error, message } = (await readObject(response, signal)) ?? {};
  const byStatus = status >= 500 ? "unavailable" : status === 429 ? "throttled" : "bad_message";
  const code = SERVER_CODES.find((known) => known === error) ?? byStatus;
  const wait = response.headers.get("Retry-After") ?? "";
  return new CountersignError(code, typeof message === "string" ? message : `the server answered ${status}`, {
    status,
    retryAfter: /^\d+$/.test(wait) ? Number(wait) : undefined,
  });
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

export function jsonPost(fields: Fields, signal: AbortSignal | undefined): RequestInit {
  return { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(fields), signal };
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

  async post(path: string, fields: Fields, signal: AbortSignal | undefined): Promise<Fields> {
    return readFields(await this.send(path, jsonPost(fields, signal)), signal);
  }
}
