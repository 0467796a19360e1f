// How long a recording is, read from the file itself and not from its name. music-metadata reads
// what a header states. The files beside this one are for the formats where that is not enough.

import { mp3Seconds } from "./mp3.js";
import { fragmentedSeconds } from "./mp4.js";
import { oggLinks } from "./ogg.js";
import { webmSeconds } from "./webm.js";

const MOST_SECONDS = 10 ** 6; // any more is a damaged header

/** Undefined if that cannot be read. */
export async function secondsOf(file: Blob): Promise<number | undefined> {
  if (!file.size) return undefined;
  const bytes = new Uint8Array(await file.arrayBuffer());
  // The provider may read what we cannot, and it is then billed as a rough estimate.
  const seconds = await measured(bytes).catch(() => 0);
  return seconds > 0 && seconds < MOST_SECONDS ? Math.ceil(seconds * 1000) / 1000 : undefined;
}

async function measured(bytes: Uint8Array): Promise<number> {
  const counted = webmSeconds(bytes) ?? fragmentedSeconds(bytes);
  if (counted !== undefined) return counted;
  const { parseBuffer } = await import("music-metadata"); // most apps never need it
  const options = { duration: true, skipCovers: true, skipPostHeaders: true };
  let seconds = 0;
  for (const part of oggLinks(bytes)) {
    const {
      container,
      codec,
      duration = NaN,
    } = (await parseBuffer(part, undefined, options)).format;
    const isMp3 = container === "MPEG" && codec?.endsWith("Layer 3");
    seconds += isMp3 ? mp3Seconds(part) : duration;
  }
  return seconds;
}
