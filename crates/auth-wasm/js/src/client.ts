import * as bcrypt from "./bcrypt-session.js";
import { Counters } from "./counters.js";
import { type Info, PROTOCOLS, info, known, protocolOf } from "./discovery.js";
import { preload, toBytes } from "./engine.js";
import { CountersignError, checkText } from "./errors.js";
import * as flows from "./flows.js";
import { unlessAborted } from "./gate.js";
import { type Fields, Server, field, jsonPost, readFields, refusal } from "./http.js";
import type { Signer } from "./onchallenge.js";
import type { Cancellable, Limits, ProofOptions, Protocol, WorkOptions } from "./options.js";
import { type Session, Sessions } from "./session.js";
import { checked, confirmKey, freeze, sendSigned, startSigned } from "./signed.js";
import { type SessionStore, defaultStore } from "./store.js";

export interface ClientOptions {
  /** The protocol of calls that name none. By default the server is asked. */
  protocol?: Protocol;
  /** The protocols that the server may name. By default all, so a false server can name the weakest. */
  accept?: readonly Protocol[];
  limits?: Limits;
  /** Default: IndexedDB in browsers, memory elsewhere. */
  store?: SessionStore;
  /** Replaces the global `fetch`. */
  fetch?: (url: URL, init: RequestInit) => Promise<Response>;
}

export interface Credentials extends WorkOptions {
  username: string;
  password: string;
  protocol?: Protocol | undefined;
}

export interface PasswordChange extends Credentials {
  newPassword: string;
  /** Moves the account to another protocol. */
  newProtocol?: Protocol | undefined;
}

export interface Login {
  /** The name as the server keeps it. */
  username: string;
  protocol: Protocol;
  /** The bearer token, or bcrypt-session's `X-Session`, which alone opens nothing. */
  session: string;
  expiresAt: Date;
}

export interface User {
  username: string;
  protocol: Protocol;
  role: string;
}

/** One user's connection to a Countersign server. */
export class Client implements Signer {
  readonly #server: Server;
  readonly #options: ClientOptions;
  readonly #sessions: Sessions;
  readonly #counters: Counters;

  /** `url` may have a path prefix, and in a page it may be relative. */
  constructor(url: string | URL, options: ClientOptions = {}) {
    this.#server = new Server(url, options.fetch);
    this.#options = options;
    this.#sessions = new Sessions(options.store ?? defaultStore(this.#server.base.href));
    this.#counters = new Counters(this.#sessions);
  }

  /** What the server offers. */
  info({ signal }: Cancellable = {}): Promise<Info> {
    return info(this.#server, signal);
  }

  /** Creates an account. It does not log in. */
  async register(credentials: Credentials): Promise<void> {
    const preferred = async (): Promise<Protocol> => (await this.info(credentials)).preferredProtocol;
    await flows.register(this.#server, await this.#prepare(credentials, preferred));
  }

  /**
   * Logs in, and keeps the session for `fetch`, `me` and `logout`.
   *
   * If the server asks for it, this also moves the account to scram, with the same password. That happens only over
   * TLS or to loopback, and a failure of it does not fail the login.
   */
  async login(credentials: Credentials): Promise<Login> {
    const secret = await this.#prepare(credentials);
    const { protocol, password, work } = secret;
    const reply = await this.#logIn(secret);
    // bcrypt has checked only 72 bytes, so a typing mistake after them would become the password.
    const isChecked = protocol !== "bcrypt-session" || toBytes(password).length < 72;
    if (reply.upgrade !== "scram" || protocol === "scram" || !isChecked || !this.#mayMoveToScram(credentials)) {
      return toLogin(protocol, reply);
    }
    const old = { ...secret, work: { ...work, onProgress: undefined } };
    const next = { ...old, protocol: "scram" as const };
    try {
      await flows.change(this.#server, old, next);
    } catch {
      work.signal?.throwIfAborted();
      // The change ends the session. It may have been made even if its answer was lost.
      if ((await this.me(work).catch(() => undefined)) !== null) return toLogin(protocol, reply);
    }
    return toLogin("scram", await this.#logIn(next));
  }

  /**
   * Replaces the password. It needs no session, and ends all that the user has.
   *
   * Where the server prefers scram, the account moves to it as at a login. A wamp-cra account does not, since its WAMP
   * clients would stop working.
   */
  async changePassword(change: PasswordChange): Promise<void> {
    const password = checkText("the new password", change.newPassword);
    const old = await this.#prepare(change);
    const mayMove = !change.newProtocol && old.protocol !== "wamp-cra" && this.#mayMoveToScram(change);
    const moves = mayMove && (await this.info(change)).preferredProtocol === "scram";
    const protocol = known(change.newProtocol ?? (moves ? "scram" : old.protocol));
    const half = (start: number): ProofOptions => ({ ...old.work, onProgress: (part) => change.onProgress?.(start + part / 2) });
    const changed = await flows.change(this.#server, { ...old, work: half(0.5) }, { ...old, password, protocol, work: half(0) });
    await this.#sessions.update((session) => (session?.username === changed.username ? undefined : session));
  }

  /** Who is logged in, according to the server. */
  async me({ signal }: Cancellable = {}): Promise<User | null> {
    const session = await this.#current();
    if (!session) return null;
    const read = async (): Promise<Fields> => readFields(await this.#send(session, "me", { signal }), signal);
    const fields = await read().catch(ignoreUnauthorized);
    if (!fields) return null;
    const username = field(fields, "username", "string");
    if (session === UNKNOWN_COOKIE) await this.#sessions.update((stored) => stored ?? { kind: "cookie", username });
    return { username, protocol: field(fields, "protocol", "string") as Protocol, role: field(fields, "role", "string") };
  }

  /** Ends the session, if there is one. If the server cannot be told, the session is kept for another try. */
  async logout({ signal }: Cancellable = {}): Promise<void> {
    const session = await this.#current();
    if (!session) return;
    await this.#end(session, signal).catch(ignoreUnauthorized);
    await this.#sessions.forget(session);
  }

  /**
   * `fetch` as the logged-in user, to the server's origin only. A relative URL starts at the server's.
   *
   * Under bcrypt-session it signs the request, and gives the reply only if its status and body are signed.
   */
  readonly fetch = async (input: string | URL | Request, init: RequestInit = {}): Promise<Response> => {
    const session = await this.#sessions.read();
    if (!session) throw new CountersignError("unauthorized", "nobody is logged in");
    return this.#send(session, input, init);
  };

  /** Has the server sign a router's challenge for the logged-in user: three-legged WAMP-CRA. */
  async signChallenge(challenge: string, { signal }: Cancellable = {}): Promise<string> {
    const response = await this.fetch("wamp-cra/sign", jsonPost({ challenge }, signal));
    return field(await readFields(response, signal), "signature", "string");
  }

  /** Does all that can fail before an attempt starts, since the server counts each against the user. */
  async #prepare(credentials: Credentials, ask?: () => Promise<string>): Promise<flows.Secret> {
    const { signal, onProgress } = credentials;
    const username = checkText("the name", credentials.username);
    if (!username) throw new CountersignError("invalid_input", "the name is empty");
    const password = checkText("the password", credentials.password);
    const named = credentials.protocol ?? this.#options.protocol;
    const protocol = named ?? this.#accepted(await (ask?.() ?? protocolOf(this.#server, username, signal)));
    await unlessAborted(preload(), signal);
    return { username, password, protocol: known(protocol), work: { signal, onProgress, limits: this.#options.limits } };
  }

  #accepted(name: string): Protocol {
    const found = (this.#options.accept ?? PROTOCOLS).find((protocol) => protocol === name);
    if (found) return found;
    throw new CountersignError("unsafe", `the server names the protocol ${JSON.stringify(name)}, which is not accepted`);
  }

  /**
   * A caller who named a protocol would be locked out. A listener who sees a new scram record and a login with it can
   * log in for good.
   */
  #mayMoveToScram({ protocol = this.#options.protocol }: Credentials): boolean {
    return !protocol && (this.#options.accept ?? PROTOCOLS).includes("scram") && this.#server.isPrivate;
  }

  /** Keeps the session, and gives the server's answer. */
  async #logIn(secret: flows.Secret): Promise<Fields> {
    const [server, { signal }] = [this.#server, secret.work];
    if (secret.protocol !== "bcrypt-session") {
      const reply = await flows.logIn(server, secret);
      const { username, session: token } = toLogin(secret.protocol, reply);
      await this.#sessions.update(() => (server.isOwnPage ? { kind: "cookie", username } : { kind: "bearer", username, token }));
      return reply;
    }
    const { hello, challenge } = await startSigned(server, secret.username, signal);
    const key = await bcrypt.login(hello, challenge, secret.password, secret.work);
    const reply = await readFields(await confirmKey(server, secret.username, key, signal), signal);
    const session: Session = { kind: "signed", username: field(reply, "username", "string"), key, counter: 1, pending: [] };
    const replaced = await this.#sessions.update(() => session);
    // This login set no cookie, so the last user's would live on.
    if (replaced?.kind === "cookie") await this.#end(replaced, signal).catch(() => undefined);
    return reply;
  }

  async #current(): Promise<Session | undefined> {
    return (await this.#sessions.read()) ?? (this.#server.isOwnPage ? UNKNOWN_COOKIE : undefined);
  }

  async #end(session: Session, signal: AbortSignal | undefined): Promise<void> {
    const response = await this.#send(session, "logout", { method: "POST", signal });
    if (!response.ok) throw await refusal(response, signal);
  }

  async #send(session: Session, input: string | URL | Request, init: RequestInit): Promise<Response> {
    const server = this.#server;
    const request = new Request(input instanceof Request ? input : new URL(input, server.base), init);
    if (!request.url.startsWith(`${server.base.origin}/`)) {
      throw new CountersignError("invalid_input", "a session is used only with its server's origin");
    }
    const signal = init.signal ?? (input instanceof Request ? input.signal : undefined);
    const outgoing = await freeze(request, { ...init, signal });
    if (session.kind === "signed") {
      const { key } = session;
      const reply = await this.#counters.use(key, signal, (counter) => sendSigned(server, key, counter, outgoing));
      return checked(key, reply, signal);
    }
    const { url, method, headers, body } = outgoing;
    if (session.kind === "bearer") headers.set("Authorization", `Bearer ${session.token}`);
    // `fetch` itself keeps a cookie or a token from following a redirect to another origin.
    const { redirect, cache } = request;
    return server.send(url, { ...init, method, headers, body: body.length > 0 ? body : null, redirect, cache, signal });
  }
}

/** Scripts cannot see the cookie, so a page may have one of which the store knows nothing. */
const UNKNOWN_COOKIE: Session = { kind: "cookie", username: "" };

function toLogin(protocol: Protocol, fields: Fields): Login {
  return {
    username: field(fields, "username", "string"),
    protocol,
    session: field(fields, "session", "string"),
    expiresAt: new Date(1000 * field(fields, "expires_at", "number")),
  };
}

function ignoreUnauthorized(error: unknown): undefined {
  if (error instanceof CountersignError && error.code === "unauthorized") return undefined;
  throw error;
}
