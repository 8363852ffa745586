import { blocks } from "./proxy.js";

/** The manual's two functions, which are the transport for stock `@serenity-kit/opaque`. */
export function stockClient(server) {
  const source = blocks("js", "opaque.md")[0].replace("@serenity-kit/opaque", import.meta.resolve("@serenity-kit/opaque"));
  return import(`data:text/javascript,${encodeURIComponent(source.replace("http://127.0.0.1:8080", server.url))}`);
}
