import { parentPort } from "node:worker_threads";

import { type Order, serve } from "./job.js";

parentPort?.on("message", (order: Order) => serve(order, (report) => parentPort?.postMessage(report)));
