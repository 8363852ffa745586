import { signRequest } from "./bcrypt-session.js";
import { Counters } from "./counters.js";
import { derive, preload } from "./engine.js";
import { CountersignError, checkText } from "./errors.js";
import { unlessAborted } from "./gate.js";
import { type Fields, Server, field, jsonPost, readFields, refusal } from "./http.js";
import type { Signer } from "./onchallenge.js";
import type { Cancellable, Limits, ProofOptions, Protocol, WorkOptions } from "./options.js";
import { type Session, Sessions } from "./session.js";
import { checked, confirmKey, deriveKey, freeze, loginUrl, sendSigned } from "./signed.js";
import { type SessionStore, defaultStore } from "./store.js";

const PROTOCOLS: readonly Protocol[] = ["chap", "phpwd", "secure-js-login", "bcrypt-session", "wamp-cra"];

export interface ClientOptions {
  /** The protocol of calls that name none. By default the server is asked, and a false one may pick the weakest. */
  protocol?: Protocol;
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

export interface Info {
  /** Those that both the server and this package have. */
  protocols: Protocol[];
  defaultProtocol: Protocol;
  openRegistration: boolean;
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
  async info({ signal }: Cancellable = {}): Promise<Info> {
    const fields = await readFields(await this.#server.send("info", { signal }), signal);
    const isKnown = (name: unknown): name is Protocol => PROTOCOLS.some((known) => known === name);
    const protocols = Array.isArray(fields.protocols) ? fields.protocols.filter(isKnown) : [];
    const defaultProtocol = [fields.default_protocol, ...protocols].find(isKnown);
    if (!defaultProtocol) throw new CountersignError("bad_message", "the server offers no known protocol");
    return { protocols, defaultProtocol, openRegistration: field(fields, "open_registration", "boolean") };
  }

  /** Creates an account. It does not log in. */
  async register(credentials: Credentials): Promise<void> {
    const { username, password, protocol, work } = await this.#prepare(credentials);
    const enrollment = await this.#answer(protocol, "register", username, password, work);
    await this.#server.post(`${protocol}/register/finish`, { ...enrollment, username }, work.signal);
  }

  /** Logs in, and keeps the session for `fetch`, `me` and `logout`. */
  async login(credentials: Credentials): Promise<Login> {
    const { username, password, protocol, work } = await this.#prepare(credentials);
    const { signal } = work;
    if (protocol === "bcrypt-session") {
      const key = await deriveKey(this.#server, username, password, work);
      const login = toLogin(protocol, await readFields(await confirmKey(this.#server, username, key, signal), signal));
      const session: Session = { kind: "signed", username: login.username, key, counter: 1, pending: [] };
      const replaced = await this.#sessions.update(() => session);
      // This login set no cookie, so the last user's would live on.
      if (replaced?.kind === "cookie") await this.#end(replaced, signal).catch(() => undefined);
      return login;
    }
    const proof = await this.#answer(protocol, "login", username, password, work);
    const login = toLogin(protocol, await this.#server.post(`${protocol}/login/finish`, { ...proof, username }, signal));
    await this.#sessions.update(() =>
      this.#server.isOwnPage
        ? { kind: "cookie", username: login.username }
        : { kind: "bearer", username: login.username, token: login.session },
    );
    return login;
  }

  /** Replaces the password. It needs no session, and ends all that the user has. */
  async changePassword(change: PasswordChange): Promise<void> {
    const { username, password, protocol, work } = await this.#prepare(change);
    const newProtocol = known(change.newProtocol ?? protocol);
    const newPassword = checkText("the new password", change.newPassword);
    const half = (start: number): ProofOptions => ({ ...work, onProgress: (part) => work.onProgress?.(start + part / 2) });
    // The new password comes first, so that an unusable one costs no login attempt.
    const enrollment = await this.#answer(newProtocol, "password", username, newPassword, half(0));
    const current = { ...(await this.#proveCurrent(protocol, username, password, half(0.5))), protocol };
    const path = `${newProtocol}/password/finish`;
    const changed = await this.#server.post(path, { ...enrollment, username, current }, work.signal);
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
  async #prepare(credentials: Credentials): Promise<Credentials & { protocol: Protocol; work: ProofOptions }> {
    const { signal, onProgress } = credentials;
    const username = checkText("the name", credentials.username);
    if (!username) throw new CountersignError("invalid_input", "the name is empty");
    const password = checkText("the password", credentials.password);
    const protocol = credentials.protocol ?? this.#options.protocol ?? (await this.info({ signal })).defaultProtocol;
    await unlessAborted(preload(), signal);
    return { username, password, protocol: known(protocol), work: { signal, onProgress, limits: this.#options.limits } };
  }

  /** Starts an attempt, and gives the fields that finish it. */
  async #answer(
    protocol: Protocol,
    purpose: "register" | "login" | "password",
    username: string,
    password: string,
    work: ProofOptions,
  ): Promise<Fields> {
    // Make no account that could never log in.
    if (protocol === "bcrypt-session") loginUrl(this.#server, username);
    const message = await this.#server.post(`${protocol}/${purpose}/start`, { username }, work.signal);
    const attempt = field(message, "attempt", "string");
    const step = purpose === "login" ? "login" : "register";
    return { ...(await derive<Fields>(protocol, step, message, password, work)), attempt };
  }

  async #proveCurrent(protocol: Protocol, username: string, password: string, work: ProofOptions): Promise<Fields> {
    if (protocol !== "bcrypt-session") return this.#answer(protocol, "login", username, password, work);
    const key = await deriveKey(this.#server, username, password, work);
    const proof = await signRequest(key, { counter: 0, method: "POST", target: "password" });
    return { session: key.session, auth: proof["X-Auth"] };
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

function known(protocol: Protocol): Protocol {
  if (PROTOCOLS.includes(protocol)) return protocol;
  throw new CountersignError("invalid_input", `unknown protocol: expected one of ${PROTOCOLS.join(", ")}`);
}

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
