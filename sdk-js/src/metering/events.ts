// Reading server-sent events as they pass to the caller.

import { get, isObject, items, parsed } from "../plain.js";
import type { MeteredCall } from "./call.js";
import type { Tap } from "./relay.js";

const END_OF_EVENT = /(?<=\r\n\r\n|\n\n|\r\r)/;
const NULL_USAGE = /,\s*"usage":\s*null(?=\s*[,}])/g;

/** With `hidesUsage`, it takes out what we alone asked for. */
export function eventTap(call: MeteredCall, hidesUsage: boolean): Tap<Uint8Array> {
  const [decoder, encoder] = [new TextDecoder(), new TextEncoder()];
  let unfinished: string[] = [];
  let tail = "";

  function read(event: string): Uint8Array[] {
    const lines = event.split(/\r\n|\n|\r/).filter((line) => line.startsWith("data:"));
    const data = lines.map((line) => line.slice(5).trim()).join("\n");
    const chunk = parsed(lines.length ? data : event);
    if (data === "[DONE]") call.ended();
    if (isObject(chunk)) call.see(chunk);
    const isOurs = get(chunk, "usage") && !items(chunk, "choices").length;
    return hidesUsage && event && !isOurs ? [encoder.encode(event.replace(NULL_USAGE, ""))] : [];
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
      return hidesUsage ? shown : [bytes];
    },
    end: () => read(unfinished.join("")),
  };
}
