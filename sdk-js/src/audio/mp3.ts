// An MP3's frames are counted. Its header, if it has one, is wrong once the file is cut or joined.

const KILOBITS = {
  mpeg1: [0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
  later: [0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
};
const HERTZ = [44_100, 48_000, 32_000];
const DIVISORS = [4, 0, 2, 1]; // of those, for MPEG 2.5, no version, 2 and 1

export function mp3Seconds(bytes: Uint8Array): number {
  const byte = (at: number) => bytes[at] ?? 0;
  const text = (at: number, size: number) => String.fromCharCode(...bytes.subarray(at, at + size));

  function frameAt(at: number) {
    if (byte(at) !== 0xff || (byte(at + 1) & 0xe6) !== 0xe2) return undefined;
    const [version, rates] = [(byte(at + 1) >> 3) & 3, byte(at + 2)];
    const kilobits = KILOBITS[version === 3 ? "mpeg1" : "later"][rates >> 4] ?? 0;
    const hertz = (HERTZ[(rates >> 2) & 3] ?? 0) / (DIVISORS[version] ?? 0);
    const samples = version === 3 ? 1152 : 576;
    const size = Math.floor((samples * kilobits * 125) / hertz) + ((rates >> 1) & 1);
    return size > 4 && size < Infinity ? { size, seconds: samples / hertz } : undefined;
  }

  let [seconds, isInStep] = [0, false];
  for (let at = 0; at < bytes.length;) {
    const frame = frameAt(at);
    // After a tag or damage, what looks like a frame is one only if another follows it.
    if (frame && (isInStep || frameAt(at + frame.size))) {
      const isAHeader = !isInStep && /Xing|Info|VBRI/.test(text(at, 40));
      seconds += isAHeader ? 0 : frame.seconds;
      [at, isInStep] = [at + frame.size, true];
    } else {
      const isATag = byte(at) === 0x49 && text(at, 3) === "ID3" && byte(at + 3) < 5;
      at += isATag ? 10 + [6, 7, 8, 9].reduce((n, k) => 128 * n + (byte(at + k) & 127), 0) : 1;
      isInStep = false;
    }
  }
  return seconds;
}
