import { once } from "node:events";
import { createServer } from "node:http";

import { WebSocketServer } from "ws";

/** An application that knows nothing of logins. It shows the user's name, and keeps every request in `seen`. */
export async function application(t) {
  const seen = [];
  const server = createServer((request, response) => {
    seen.push(request);
    response.setHeader("Content-Type", "text/html");
    response.end(`<link rel=icon href=data:,><h1>Hello, ${request.headers["remote-user"]}</h1>`);
  });
  const sockets = new WebSocketServer({ server }).on("connection", (socket, request) => {
    seen.push(request);
    socket.close(1000, request.headers["remote-user"]);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => {
    sockets.close();
    server.close().closeAllConnections();
  });
  return { port: server.address().port, seen };
}
