// Debian's Firefox, through WebDriver BiDi. Playwright needs a build of its own.

import assert from "node:assert/strict";
import { EventEmitter, once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

import WebSocket from "ws";

import { program } from "./browser.js";
import { runListener } from "./proxy.js";
import { until } from "./server.js";

/** A tab of a new profile, in which every name leads to the proxy `front`, until the test `t` ends. */
export async function firefoxBefore(t, front) {
  const preferences = { "network.dns.forceResolve": "127.0.0.1", "network.socket.forcePort": `443=${front.port};80=${front.port}`, "network.proxy.type": 0 };
  const { port, log } = await runListener(t, { PATH: process.env.PATH }, (dir, port) => {
    writeFileSync(join(dir, "user.js"), Object.entries(preferences).map((pair) => `user_pref(${JSON.stringify(pair).slice(1, -1)});\n`).join(""));
    return [program("firefox-esr"), "--headless", "--profile", dir, "--remote-debugging-port", `${port}`];
  });
  await until(() => log().includes("BiDi listening"), log);
  const [socket, replies] = [new WebSocket(`ws://127.0.0.1:${port}/session`), new EventEmitter()];
  await once(socket, "open");
  socket.on("error", () => undefined).on("message", (text) => replies.emit(JSON.parse(text).id, JSON.parse(text)));
  let id = 0;
  const send = async (method, params) => {
    socket.send(JSON.stringify({ id: ++id, method, params }));
    const [{ type, result, message }] = await once(replies, `${id}`, { signal: AbortSignal.timeout(60_000) });
    assert.equal(type, "success", message);
    return result;
  };
  await send("session.new", { capabilities: { alwaysMatch: { acceptInsecureCerts: true } } });
  const { context } = await send("browsingContext.create", { type: "tab" });
  const evaluate = async (expression) => {
    const { result, exceptionDetails } = await send("script.evaluate", { expression, target: { context }, awaitPromise: true, userActivation: true });
    assert.ok(result, exceptionDetails?.text);
    return result.value;
  };
  return {
    evaluate,
    goto: (url) => send("browsingContext.navigate", { context, url, wait: "complete" }),
    /** Types `text` where the focus is. `\t` is Tab, and `\n` is Enter. */
    type(text) {
      const keys = [...text.replaceAll("\t", "\uE004").replaceAll("\n", "\uE007")];
      const actions = keys.flatMap((value) => [{ type: "keyDown", value }, { type: "keyUp", value }]);
      return send("input.performActions", { context, actions: [{ type: "key", id: "keyboard", actions }] });
    },
    /** Waits until the page shows `pattern`. */
    async shows(pattern) {
      // It fails while a page is being replaced.
      for (let tries = 0, text = ""; !pattern.test((text = await evaluate("document.body.innerText").catch(() => text))); tries++) {
        assert.ok(tries < 300, `no ${pattern} in:\n${text}`);
        await sleep(100);
      }
    },
  };
}
