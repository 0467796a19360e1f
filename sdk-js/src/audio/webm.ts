// A browser's MediaRecorder writes WebM with no length in its header, where music-metadata looks
// for one. So the length is taken from the times of the file's blocks.

const EBML = 0x1a45dfa3;
const [SCALE, CLUSTER_TIME] = [0x2ad7b1, 0xe7];
const BLOCKS = [0xa3, 0xa1];
// Segment, Info, Cluster and BlockGroup. They are entered, so their size may be unknown.
const HOLDERS = [0x18538067, 0x1549a966, 0x1f43b675, 0xa0];

/** Undefined for a file that is not WebM, or has under two blocks. */
export function webmSeconds(bytes: Uint8Array): number | undefined {
  const widthAt = (at: number) => Math.clz32(bytes[at] ?? 0) - 23; // 9 where no number starts
  const numberAt = (at: number, width: number, first = 0) =>
    bytes.subarray(at, at + Math.min(width, 8)).reduce((sum, byte) => 256 * sum + byte, first);
  if (numberAt(0, 4) !== EBML) return undefined;

  let [nanoseconds, cluster, blocks, first, last] = [1e6, 0, 0, Infinity, -Infinity];
  for (let at = 0; at < bytes.length;) {
    const sizeAt = at + widthAt(at);
    const [id, width] = [numberAt(at, widthAt(at)), widthAt(sizeAt)];
    const start = sizeAt + width;
    if (start > bytes.length) break; // a recording may be cut anywhere
    if (widthAt(at) > 4 || width > 8) return undefined;
    const size = numberAt(sizeAt + 1, width - 1, (bytes[sizeAt] ?? 0) & (0xff >> width));
    at = HOLDERS.includes(id) ? start : start + size;
    if (at > bytes.length) break;
    if (id === SCALE) nanoseconds = numberAt(start, size);
    if (id === CLUSTER_TIME) cluster = numberAt(start, size);
    if (BLOCKS.includes(id)) {
      const time = cluster + ((numberAt(start + widthAt(start), 2) << 16) >> 16); // it is signed
      [blocks, first, last] = [blocks + 1, Math.min(first, time), Math.max(last, time)];
    }
  }
  // The last block is taken to be as long as the others.
  return blocks > 1 ? ((last - first) * blocks * nanoseconds) / (blocks - 1) / 1e9 : undefined;
}
