// The entry point under Node.

import { readFile } from "node:fs/promises";
import { Worker } from "node:worker_threads";

import type { Report } from "./job.js";
import { type Platform, platform } from "./platform.js";

export * from "./index.js";

const node: Platform = {
  readWasm: () => readFile(new URL("./wasm_bg.wasm", import.meta.url)),

  loadingHint: 'Do not bundle this package for a server: in Next.js, set `serverExternalPackages: ["countersign"]`.',

  spawn() {
    // Some of the parent's flags, such as --input-type, would keep a worker from starting.
    const worker = new Worker(new URL("./node-worker.js", import.meta.url), { execArgv: [] });
    let listener: { onReport: (report: Report) => void; onError: (cause: unknown) => void } | undefined;
    worker.on("message", (report: Report) => listener?.onReport(report));
    worker.on("error", (cause) => listener?.onError(cause));
    return {
      start(order, onReport, onError) {
        listener = { onReport, onError };
        worker.ref();
        worker.postMessage(order);
      },
      rest: () => worker.unref(),
      end: () => void worker.terminate(),
    };
  },

  later(callback, ms) {
    const timer = setTimeout(callback, ms).unref();
    return () => clearTimeout(timer);
  },

  checksCertificates: () => process.env.NODE_TLS_REJECT_UNAUTHORIZED !== "0",
};

Object.assign(platform, node);
