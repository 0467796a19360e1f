// Serves the app with Node alone, and sends every bill before the process ends.

import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { text } from "node:stream/consumers";

import { handle, till } from "./app.js";

const port = Number(process.env.PORT ?? 3000);
const origin = `http://localhost:${port}`;
const page = readFileSync(new URL("../../example/index.html", import.meta.url)); // from build/

async function serve(incoming: IncomingMessage, outgoing: ServerResponse): Promise<void> {
  if (incoming.url === "/") return void outgoing.setHeader("content-type", "text/html").end(page);
  const leaving = new AbortController();
  outgoing.on("close", () => outgoing.writableEnded || leaving.abort());
  const request = new Request(origin + incoming.url, {
    method: incoming.method,
    headers: { cookie: incoming.headers.cookie ?? "" },
    body: incoming.method === "POST" ? await text(incoming) : undefined,
    signal: leaving.signal,
  });
  const response = await handle(request);
  outgoing.writeHead(response.status, Object.fromEntries(response.headers));
  for await (const chunk of response.body ?? []) outgoing.write(chunk);
  outgoing.end();
}

const server = createServer((incoming, outgoing) => {
  serve(incoming, outgoing).catch((error: unknown) => {
    console.error(error);
    if (outgoing.headersSent) outgoing.destroy();
    else outgoing.writeHead(500).end('{"message": "That did not work. Try again soon."}');
  });
});

async function shutDown(): Promise<void> {
  server.close();
  // This waits for the answers that are under way. A bill that it cannot send is in the log.
  process.exit((await till.flush()) ? 0 : 1);
}

for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => void shutDown());
await once(server.listen(port, "localhost"), "listening");
console.log(`The chat is at ${origin}`);
