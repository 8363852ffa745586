// Plays one job with npm's wampy.
import { Errors, Wampy } from "wampy";
import { CborSerializer } from "wampy/CborSerializer.js";
import { JsonSerializer } from "wampy/JsonSerializer.js";
import { MsgpackSerializer } from "wampy/MsgpackSerializer.js";
import { sign } from "wampy/wampcra.js";
import { WebSocket } from "ws";

import { events, job } from "./job.js";

const GOODBYE = 6;
const serializer = new { json: JsonSerializer, msgpack: MsgpackSerializer, cbor: CborSerializer }[job.serializer]();

/** Notes what wampy does not tell its caller: the subprotocol, and the router's GOODBYE. */
class Recorder extends WebSocket {
  /** @param {string} url @param {string[]} protocols */
  constructor(url, protocols) {
    super(url, protocols);
    this.addEventListener("open", () => (events.subprotocol = this.protocol));
    this.addEventListener("message", async ({ data }) => {
      const [kind, , reason] = /** @type {unknown[]} */ (await serializer.decode(/** @type {never} */ (data)));
      if (kind === GOODBYE) events.goodbye = reason;
    });
  }
}

const wampy = new Wampy(job.url, {
  ws: /** @type {never} */ (Recorder),
  realm: job.realm,
  serializer,
  autoReconnect: false,
  authmethods: ["wampcra"],
  authid: job.user,
  onChallenge(method, extra) {
    events.salted = "salt" in extra;
    return sign(job.password)(method, /** @type {never} */ (extra));
  },
});

try {
  const { authid, authrole } = await wampy.connect();
  events.welcome = { authid, authrole };
  events.whoami = (await wampy.call("countersign.whoami")).argsList?.[0];
  await wampy.call("com.example.other", { argsList: [1], argsDict: { two: [2] } }).catch((error) => {
    events.other_call = error.errorUri;
  });
  await wampy.disconnect();
} catch (error) {
  if (!(error instanceof Errors.AbortError)) throw error;
  events.abort = error.errorUri;
}
