import { type Order, serve } from "./job.js";

self.onmessage = ({ data }: MessageEvent<Order>) => serve(data, (report) => self.postMessage(report));
