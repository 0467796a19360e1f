// Safari's MediaRecorder writes MP4 in fragments, and music-metadata misses some of them.

const HOLDERS = ["moov", "trak", "mdia", "minf", "stbl", "mvex", "moof", "traf"];

interface Track {
  ticks: number;
  ticksPerSecond: number;
  ticksPerSample: number;
  isSound: boolean;
}

/** The first sound track's. Undefined for any other file, and it throws for a damaged one. */
export function fragmentedSeconds(bytes: Uint8Array): number | undefined {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const word = (at: number) => view.getUint32(at);
  const long = (at: number) => Number(view.getBigUint64(at));
  const nameAt = (at: number) => String.fromCharCode(...bytes.subarray(at, at + 4));
  if (nameAt(4) !== "ftyp") return undefined;

  const tracks = new Map<number, Track>();
  let track: Track | undefined;
  let [hasFragments, ticksPerSample] = [false, 0];
  for (let at = 0, end; at + 16 <= bytes.length; at = end) {
    const [name, size] = [nameAt(at + 4), word(at) === 1 ? long(at + 8) : word(at)];
    end = at + (HOLDERS.includes(name) ? 8 : size);
    if (size < 8 || end > bytes.length) break; // a recording may be cut anywhere
    const [isWide, flags, body] = [bytes[at + 8] === 1, word(at + 8), at + 12];
    const has = (flag: number) => Number((flags & flag) !== 0);
    if (name === "tkhd") {
      track = { ticks: 0, ticksPerSecond: 0, ticksPerSample: 0, isSound: false };
      tracks.set(word(body + (isWide ? 16 : 8)), track);
    }
    if (name === "trex" || name === "tfhd") track = tracks.get(word(body));
    if (!track) continue;
    if (name === "hdlr") track.isSound ||= nameAt(body + 4) === "soun";
    if (name === "trex") track.ticksPerSample = word(body + 8);
    if (name === "mdhd") track.ticksPerSecond = word(body + (isWide ? 16 : 8));
    if (name === "tfhd") {
      ticksPerSample = has(8) ? word(body + 4 + 8 * has(1) + 4 * has(2)) : track.ticksPerSample;
    }
    if (name === "stts") {
      // The samples before the first fragment, as runs of a count and a length.
      for (let run = body + 4; run + 8 <= end; run += 8) track.ticks += word(run) * word(run + 4);
    }
    if (name === "trun") {
      hasFragments = true;
      const step = 4 * (1 + has(0x200) + has(0x400) + has(0x800));
      const first = body + 4 + 4 * (has(1) + has(4));
      if (!has(0x100)) track.ticks += word(body) * ticksPerSample;
      else for (let one = first; one + step <= end; one += step) track.ticks += word(one);
    }
  }
  if (!hasFragments) return undefined;
  const sound = [...tracks.values()].find((one) => one.isSound);
  return sound ? sound.ticks / sound.ticksPerSecond : 0;
}
