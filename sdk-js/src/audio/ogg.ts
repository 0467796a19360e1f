// Ogg files may be joined end to end, and each then has a length of its own.

const OGGS = 0x4f676753;
const [HEADER_BYTES, BEGINS_A_STREAM] = [27, 2];

/** The files that were joined. Any other file comes back whole. */
export function oggLinks(bytes: Uint8Array): Uint8Array[] {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const starts = [0];
  let wasABeginning = true;
  for (let at = 0; at + HEADER_BYTES <= bytes.length && view.getUint32(at) === OGGS;) {
    const isABeginning = Boolean(view.getUint8(at + 5) & BEGINS_A_STREAM);
    if (isABeginning && !wasABeginning) starts.push(at);
    wasABeginning = isABeginning;
    const sizes = bytes.subarray(at + HEADER_BYTES, at + HEADER_BYTES + view.getUint8(at + 26));
    at += HEADER_BYTES + sizes.reduce((sum, size) => sum + size, sizes.length);
  }
  return starts.map((start, n) => bytes.subarray(start, starts[n + 1]));
}
