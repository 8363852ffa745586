// What differs between browsers and Node. `node.ts` replaces it, so that no bundler meets a `node:` import.

import type { Order, Report } from "./job.js";

export interface Thread {
  /** Starts a job. The callbacks replace those of the last one. */
  start(order: Order, onReport: (report: Report) => void, onError: (cause: unknown) => void): void;
  /** Lets the program end while the thread waits for work. */
  rest(): void;
  end(): void;
}

export interface Platform {
  readWasm(): Promise<BufferSource>;
  /** What to do if a bundler has left the wasm behind. */
  loadingHint: string;
  spawn(): Thread;
  /** Sets a timer that keeps no program alive, and gives what cancels it. */
  later(callback: () => void, ms: number): () => void;
  checksCertificates(): boolean;
}

// Bundlers find the two files by these exact `new URL` and `new Worker` expressions.
export const platform: Platform = {
  async readWasm() {
    const response = await fetch(new URL("./wasm_bg.wasm", import.meta.url));
    if (!response.ok) throw new Error(`${response.url} answered ${response.status}`);
    return response.arrayBuffer();
  },

  loadingHint: 'Under the development server of Vite 7 or earlier, set `optimizeDeps: { exclude: ["countersign"] }`.',

  spawn() {
    const worker = new Worker(new URL("./worker.js", import.meta.url), { type: "module" });
    return {
      start(order, onReport, onError) {
        worker.onmessage = ({ data }: MessageEvent<Report>) => onReport(data);
        worker.onerror = worker.onmessageerror = onError;
        worker.postMessage(order);
      },
      rest: () => undefined,
      end: () => worker.terminate(),
    };
  },

  later(callback, ms) {
    const timer = setTimeout(callback, ms);
    return () => clearTimeout(timer);
  },

  checksCertificates: () => true,
};
