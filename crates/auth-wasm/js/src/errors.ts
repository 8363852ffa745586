/** The codes that a server answers with. */
export const SERVER_CODES = [
  "malformed",
  "unauthorized",
  "registration_closed",
  "cross_site",
  "name_taken",
  "too_large",
  "throttled",
  "unavailable",
  "timeout",
  "forbidden",
  "bad_invitation",
  "code_required",
  "wrong_code",
  "login_too_old",
  "totp_exists",
  "totp_required",
  "untrusted_proxy",
  "key_required",
] as const;

/** Why a call failed. Later releases may add codes. */
export type ErrorCode =
  | (typeof SERVER_CODES)[number]
  | "invalid_input"
  | "limit"
  | "unsafe"
  | "bad_message"
  | "bad_signature"
  | "network"
  | "unknown"
  | "memory"
  | "wrong_key"
  | "runtime";

/** What a failed call rejects with. A cancelled one rejects with its signal's reason, unless it may have taken effect. */
export class CountersignError extends Error {
  override readonly name = "CountersignError";
  readonly code: ErrorCode;
  /** The HTTP status, when the server refused. */
  readonly status: number | undefined;
  /** Seconds to wait, when the server says so. */
  readonly retryAfter: number | undefined;

  constructor(
    code: ErrorCode,
    message: string,
    details: { status?: number; retryAfter?: number; cause?: unknown } = {},
  ) {
    super(message, "cause" in details ? { cause: details.cause } : {});
    this.code = code;
    this.status = details.status;
    this.retryAfter = details.retryAfter;
  }
}

/** Refuses what has no UTF-8 form: encoding would silently make it another text. */
export function checkText(what: string, text: unknown): string {
  if (typeof text !== "string") throw new CountersignError("invalid_input", `${what} must be a string`);
  if (/\p{Surrogate}/u.test(text)) throw new CountersignError("invalid_input", `${what} has an unpaired surrogate`);
  return text;
}
