import { Secret, TOTP } from "otpauth";

/** The codes of an app that has this key. A step passes once, so each call gives a later one, as far as the server allows. */
export function codesOf(key) {
  const totp = new TOTP({ secret: Secret.fromBase32(key) });
  let spent = -Infinity;
  return () => {
    spent = Math.max(spent + 1, Math.floor(Date.now() / 30_000));
    return totp.generate({ timestamp: 30_000 * spent });
  };
}

/** A code that passes now, however many the account has used. */
export function freshCode(server, name, key) {
  server.sql(`UPDATE entry SET value = CAST(json_set(CAST(value AS TEXT), '$.value.extras.totp.spent', 0) AS BLOB) WHERE space = 'account' AND name = '${name}'`);
  return codesOf(key)();
}
