import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";

import { binary, root, target } from "./paths.js";

export const PROTOCOLS = ["chap", "phpwd", "secure-js-login", "bcrypt-session", "wamp-cra", "scram", "opaque"];

export async function until(isDone, describe = () => "it has not happened") {
  for (let tries = 0; !isDone(); tries++) {
    if (tries === 400) throw new Error(describe());
    await sleep(25);
  }
}

/** Starts the real server on loopback. `imports` are the format and the file of each table to import first. */
export async function serve({ flags = ["--open-registration", "--no-throttle"], config = "", least = 0, web, imports } = {}) {
  const dir = mkdtempSync(join(tmpdir(), "countersign-server-"));
  // Most tests have short passwords.
  writeFileSync(join(dir, "config.toml"), `min_password_length = ${least}\n${config}`, { mode: 0o600 });
  const store = ["--store", imports ? "users.db" : "memory", "--config", "config.toml"];
  const runWith = (input, ...words) => execFileSync(binary, [...words, ...store], { cwd: dir, input, stdio: "pipe", encoding: "utf8" });
  const run = (...words) => runWith("", ...words);
  for (const [format, file] of imports ?? []) run("import", format, join(root, "crates/auth-import/tests/fixtures", file));
  const args = ["serve", "--listen", "127.0.0.1:0", ...store, ...flags];
  const child = spawn(binary, [...args, "--web", web ?? join(target, "web")], { cwd: dir });
  let log = "";
  child.stderr.on("data", (chunk) => (log += chunk));
  const kill = () => child.kill("SIGKILL");
  process.on("exit", kill);
  const closed = once(child, "close").finally(() => {
    process.off("exit", kill);
    rmSync(dir, { recursive: true });
  });
  const [line] = await Promise.race([once(createInterface(child.stdout), "line"), closed]);
  const url = /^listening on (http:\S+)$/.exec(line)?.[1];
  if (!url) throw new Error(`the server did not start: ${line}\n${log}`);
  return {
    url,
    port: Number(new URL(url).port),
    log: () => log,
    logs: (line) => until(() => line.test(log), () => `no ${line} in:\n${log}`),
    run,
    runWith,
    store: join(dir, "users.db"),
    sql: (statement) => execFileSync("sqlite3", ["-cmd", ".timeout 5000", join(dir, "users.db"), statement]),
    async stop() {
      kill();
      await closed;
    },
  };
}

/** Relays connections to `port`, and keeps every byte that clients send. */
export async function wiretap(port) {
  const streams = [];
  const sockets = new Set();
  const relay = createServer((near) => {
    const far = connect(port, "127.0.0.1");
    const chunks = [];
    streams.push(chunks);
    near.on("data", (chunk) => chunks.push(chunk));
    for (const [from, to] of [[near, far], [far, near]]) {
      sockets.add(from);
      from.on("error", () => to.destroy()).pipe(to);
    }
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  return {
    port: relay.address().port,
    sent: () => Buffer.concat(streams.flat()),
    stop() {
      relay.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}
