// Reading server-sent events as they pass to the caller.

import { get, isObject, items, parsed } from "../plain.js";
import type { MeteredCall } from "./call.js";
import type { Tap } from "./relay.js";

const END_OF_EVENT = /(?<=\r\n\r\n|\n\n|\r\r)/;
const NULL_USAGE = /,\s*"usage":\s*null(?=\s*[,}])/g;

/** What the caller is to get in place of one event. */
export type Rewrite = (event: string, chunk: unknown) => Uint8Array[];

/** Takes out the usage that we alone asked for. */
export const withoutUsage: Rewrite = (event, chunk) => {
  const isOurs = get(chunk, "usage") && !items(chunk, "choices").length;
  return event && !isOurs ? [new TextEncoder().encode(event.replace(NULL_USAGE, ""))] : [];
};

export function eventTap(call: MeteredCall, rewrite?: Rewrite): Tap<Uint8Array> {
  const decoder = new TextDecoder();
  let unfinished: string[] = [];
  let tail = "";

  function read(event: string): Uint8Array[] {
    const lines = event.split(/\r\n|\n|\r/).filter((line) => line.startsWith("data:"));
    const data = lines.map((line) => line.slice(5).trim()).join("\n");
    const chunk = parsed(lines.length ? data : event);
    if (data === "[DONE]") call.ended();
    // Without `alt=sse`, Gemini's stream is one list.
    for (const one of [chunk].flat().filter(isObject)) call.see(one);
    return rewrite?.(event, chunk) ?? [];
  }

  return {
    feed(bytes) {
      const text = decoder.decode(bytes, { stream: true });
      const hasAnEnd = END_OF_EVENT.test(tail + text); // an image's event comes in many pieces
      unfinished.push(text);
      tail = (tail + text).slice(-3);
      const events = hasAnEnd ? `${unfinished.join("")}.`.split(END_OF_EVENT) : [];
      if (hasAnEnd) unfinished = [events.pop()?.slice(0, -1) ?? ""];
      const shown = events.flatMap(read);
      return rewrite ? shown : [bytes];
    },
    end: () => read(unfinished.join("")),
  };
}
