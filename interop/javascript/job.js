import { readFileSync } from "node:fs";

/**
 * What to play, from standard input.
 * @type {{url: string, realm: string, serializer: "json" | "msgpack" | "cbor", user: string, password: string}}
 */
export const job = JSON.parse(readFileSync(0, "utf8"));

/**
 * What happened. It is printed when nothing is left to do, so a socket that stays open is a failure.
 * @type {Record<string, unknown>}
 */
export const events = {};

process.once("beforeExit", () => process.stdout.write(JSON.stringify(events)));
// Standard output carries only the events, and Autobahn logs with this.
console.log = console.error;
