import { Counters } from "./counters.js";
import { type Account, type AskCode, type Call, type Opened, drive } from "./driver.js";
import { CountersignError, checkText } from "./errors.js";
import { type Fields, Server, field, inTime, posting, readFields, refusal, texts } from "./http.js";
import { type Info, info } from "./info.js";
import type { Signer } from "./onchallenge.js";
import type { Cancellable, Limits, Protocol, WorkOptions } from "./options.js";
import { type Session, Sessions, type SignedSession } from "./session.js";
import { checked, freeze, sendSigned } from "./signed.js";
import { type SessionStore, defaultStore } from "./store.js";

export interface ClientOptions {
  /** The protocol of calls that name none. By default the server is asked. */
  protocol?: Protocol;
  /** The protocols that the server may name. By default all over TLS or to loopback, and elsewhere only opaque. */
  accept?: readonly Protocol[];
  /** Logs in to an imported account without TLS too. Whoever has any old hash of the password can then pose as the server. */
  allowOldHash?: boolean;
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
  /**
   * Gives the code of the account's second factor. Without it, such a login or change fails with `code_required`.
   *
   * It gets that error, after any proof of the server has been checked, and then `wrong_code` for each code that does
   * not pass. No code, or the same one again, ends the call with the error.
   */
  onCode?: AskCode | undefined;
  /** Fails a login or a change with `wrong_key` unless the user's key has this id. A server could otherwise hide the key. */
  userKeyId?: string | undefined;
}

export interface Registration extends Credentials {
  /** The token of an invitation. With it, registration may be closed, and an existing account gets the password. */
  invite?: string | undefined;
}

export interface TotpSetup {
  /** In base32, to type into an authenticator app. */
  secret: string;
  /** The `otpauth:` address. */
  uri: string;
  /** The rows of that address's QR code, with `1` for a dark square. */
  qr: string[];
}

export interface PasswordChange extends Credentials {
  newPassword: string;
  /** Moves the account to another protocol. */
  newProtocol?: Protocol | undefined;
  /** If the change needs a code, that code also logs the user in, so that they need not wait for the next one. */
  keepSession?: boolean | undefined;
  /** Gives up the user's key, and so all that it has encrypted. */
  dropKey?: boolean | undefined;
}

export interface Changed {
  /** Present if `keepSession` has kept one. */
  login?: Login;
  userKeyId?: string;
}

export interface Login {
  /** The name as the server keeps it. */
  username: string;
  protocol: Protocol;
  /** The bearer token, or bcrypt-session's `X-Session`, which alone opens nothing. */
  session: string;
  expiresAt: Date;
  /**
   * 64 bytes in base64url for encrypting the user's data, if the server has `user_keys` and the account is under opaque.
   * The server never learns them, and they outlive a change of the password. The client does not store them.
   */
  userKey?: string;
  /** Tells that key from any other, and is no secret. */
  userKeyId?: string;
}

export interface User {
  username: string;
  protocol: Protocol;
  role: string;
  /** Present if there are any. */
  groups?: string[];
  /** These two are present if the operator has set them. */
  email?: string;
  displayName?: string;
  /** Present if the account has a second factor. */
  totp?: true;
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

  /** Creates an account. It does not log in. The code `unknown` means that the account may have been created. */
  async register(credentials: Registration): Promise<void> {
    await this.#drive({ name: "register", invite: credentials.invite }, credentials);
  }

  /** Gives the name that an invitation is for. It fails with `bad_invitation` unless that can still be used. */
  checkInvitation({ username, invite, signal }: { username?: string; invite: string } & Cancellable): Promise<string> {
    return inTime(signal, async (signal) => {
      return field(await readFields(await this.#server.send("login/protocol", posting({ username, invite }, signal)), signal), "username", "string");
    });
  }

  /**
   * Logs in, and keeps the session for `fetch`, `me` and `logout`.
   *
   * If the server asks for it, this also moves the account to scram or opaque, with the same password. That happens only
   * over TLS or to loopback. If the move fails, the login stands, unless the server can no longer say whether it does.
   */
  async login(credentials: Credentials): Promise<Login> {
    return this.#keep(await this.#drive<Opened>({ name: "login" }, credentials));
  }

  /**
   * Replaces the password. It needs no session, and ends all that the user has. The user's key stays.
   * The code `unknown` means that the password may have changed.
   *
   * Where the server prefers scram or opaque, a weaker account moves to it as at a login. A wamp-cra account does not,
   * since its WAMP clients would stop working.
   */
  async changePassword(change: PasswordChange): Promise<Changed> {
    const new_password = checkText("the new password", change.newPassword);
    const call = { name: "change", new_password, new_protocol: change.newProtocol, keeps_session: change.keepSession, drops_key: change.dropKey } as const;
    const [{ username, user_key_id }, kept] = await this.#drive<[Account, Opened | null]>(call, change, 2);
    const key = user_key_id === null ? {} : { userKeyId: user_key_id };
    if (kept) return { ...key, login: await this.#keep(kept) };
    await this.#sessions.update((session) => (session?.username === username ? undefined : session));
    return key;
  }

  /** Who is logged in, according to the server. It fails with `totp_required` if they must first set up a second factor. */
  async me({ signal }: Cancellable = {}): Promise<User | null> {
    const session = await this.#current();
    if (!session) return null;
    const read = async (signal: AbortSignal): Promise<Fields> => readFields(await this.#send(session, "me", { signal }), signal);
    const fields = await inTime(signal, read).catch(ignoreUnauthorized);
    if (!fields) return null;
    const username = field(fields, "username", "string");
    if (session === UNKNOWN_COOKIE) await this.#sessions.update((stored) => stored ?? { kind: "cookie", username });
    const groups = texts(fields, "groups");
    return {
      username,
      protocol: field(fields, "protocol", "string") as Protocol,
      role: field(fields, "role", "string"),
      ...(groups.length > 0 && { groups }),
      ...(typeof fields.email === "string" && { email: fields.email }),
      ...(typeof fields.display_name === "string" && { displayName: fields.display_name }),
      ...(fields.totp === true && { totp: true }),
    };
  }

  /**
   * Draws the secret of a second factor, or gives that of the setup under way. It fails with `login_too_old` five
   * minutes after the login. To replace a factor, give a current `code` of it; otherwise that fails with `totp_exists`.
   */
  startTotp({ code, signal }: { code?: string | undefined } & Cancellable = {}): Promise<TotpSetup> {
    return inTime(signal, async (signal) => {
      const fields = await readFields(await this.fetch("totp/start", posting({ code }, signal)), signal);
      return { secret: field(fields, "secret", "string"), uri: field(fields, "uri", "string"), qr: texts(fields, "qr") };
    });
  }

  /** Turns that second factor on, and ends the user's other sessions. After `wrong_code`, it may be called again. */
  finishTotp(code: string, options: Cancellable = {}): Promise<void> {
    return inTime(options.signal, async (signal) => {
      const response = await this.fetch("totp/finish", posting({ code }, signal));
      if (!response.ok) throw await refusal(response, signal);
    });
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
  signChallenge(challenge: string, options: Cancellable = {}): Promise<string> {
    return inTime(options.signal, async (signal) => {
      return field(await readFields(await this.fetch("wamp-cra/sign", posting({ challenge }, signal)), signal), "signature", "string");
    });
  }

  /** @internal Whether the session signs its requests, and so has no cookie. */
  async isSigned(): Promise<boolean> {
    return (await this.#sessions.read())?.kind === "signed";
  }

  async #keep({ username, protocol, session, expires_at, signing, user_key }: Opened): Promise<Login> {
    const replaced = await this.#sessions.update(() => {
      if (!signing) return this.#server.isOwnPage ? { kind: "cookie", username } : { kind: "bearer", username, token: session };
      const { counter, ...key } = signing;
      return { kind: "signed", username, key, counter, pending: [] };
    });
    // The last user's session must not live on. A signed login has not even replaced their cookie.
    if (replaced?.kind === "signed") await this.#endReplaced(replaced).catch(() => undefined);
    else if (replaced?.kind === "cookie" && signing) await this.#end(replaced, undefined).catch(() => undefined);
    return { username, protocol, session, expiresAt: new Date(1000 * expires_at), ...(user_key && { userKey: user_key.key, userKeyId: user_key.id }) };
  }

  /** Without cookies, since a logout ends their sessions too. */
  #endReplaced({ key, counter }: SignedSession): Promise<unknown> {
    const request = new Request(new URL("logout", this.#server.base), { method: "POST" });
    return inTime(undefined, async (signal) => sendSigned(this.#server, key, counter, await freeze(request, { signal, credentials: "omit" })));
  }

  #drive<T>(call: Pick<Call, "name"> & Partial<Call>, credentials: Credentials, hashes?: number): Promise<T> {
    const { signal, onProgress, onCode, userKeyId: user_key_id } = credentials;
    const username = checkText("the name", credentials.username);
    if (!username) throw new CountersignError("invalid_input", "the name is empty");
    const password = checkText("the password", credentials.password);
    const { protocol, accept: accepted, allowOldHash, limits } = this.#options;
    const whole = { ...call, username, password, user_key_id, protocol: credentials.protocol ?? protocol, accepted, allows_old_hash: allowOldHash };
    return drive(this.#server, whole, { signal, onProgress, onCode, limits }, hashes);
  }

  async #current(): Promise<Session | undefined> {
    return (await this.#sessions.read()) ?? (this.#server.isOwnPage ? UNKNOWN_COOKIE : undefined);
  }

  #end(session: Session, cancel: AbortSignal | undefined): Promise<void> {
    return inTime(cancel, async (signal) => {
      const response = await this.#send(session, "logout", { method: "POST", signal });
      if (!response.ok) throw await refusal(response, signal);
    });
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

function ignoreUnauthorized(error: unknown): undefined {
  if (error instanceof CountersignError && error.code === "unauthorized") return undefined;
  throw error;
}
