"""The length of WAV, WebM and fragmented MP4 files, whose headers may be written before the end."""

import struct
from collections.abc import Iterator

_FIXED_RATE_CODECS = (1, 3, 6, 7, 0xFFFE)  # PCM, float, A-law, mu-law, and their extended header

_CONTAINERS = (0x18538067, 0x1549A966, 0x1F43B675, 0xA0)  # Segment, Info, Cluster, BlockGroup
_BLOCKS = (0xA1, 0xA3)
_SCALE, _CLUSTER_TIME, _TRACKS = 0x2AD7B1, 0xE7, 0x1654AE6B

_PARENT_BOXES = (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"mvex", b"moof", b"traf")


def wave_seconds(data: bytes) -> float | None:
    """A size of zero, or one past the file's end, was never filled in."""
    at, per_second = 12, 0.0
    while at + 8 <= len(data):
        name, size = struct.unpack_from("<4sI", data, at)
        at += 8
        if name == b"fmt ":
            codec, _, rate, per_second, per_block = struct.unpack_from("<HHIIH", data, at)
            if codec in _FIXED_RATE_CODECS:
                per_second = rate * per_block
            elif codec in (0x02, 0x11, 0x31):  # ADPCM and GSM state the samples in a block
                per_second = rate * per_block / struct.unpack_from("<H", data, at + 18)[0]
        elif name == b"data":
            return min(size or len(data), len(data) - at) / per_second
        at += size + size % 2
    return None


def webm_seconds(data: bytes) -> float | None:
    """From the first block's time to the end of the last, taken to be as long as the average."""
    at, nanoseconds, cluster, has_tracks = 0, 10**6, 0, False
    times: dict[int, list[int]] = {}  # by track
    while at + 8 <= len(data) and data[at]:
        name, at = _number(data, at, keep_the_mark=True)
        size, at = _number(data, at)
        if name in _CONTAINERS:  # a live recording leaves their sizes open
            continue
        if name == _SCALE:
            nanoseconds = int.from_bytes(data[at : at + min(size, 8)])
        elif name == _CLUSTER_TIME:
            cluster = int.from_bytes(data[at : at + min(size, 8)])
        elif name in _BLOCKS and at + size <= len(data):
            track, start = _number(data, at)
            times.setdefault(track, []).append(cluster + struct.unpack_from(">h", data, start)[0])
        has_tracks = has_tracks or name == _TRACKS
        at += size
    spans = [(max(t) - min(t)) * len(t) / (len(t) - 1) for t in times.values() if len(t) > 1]
    return max(spans) * nanoseconds / 10**9 if has_tracks and spans else None


def _number(data: bytes, at: int, keep_the_mark: bool = False) -> tuple[int, int]:
    """EBML's integer, whose first set bit marks its length. Returns it, and where it ends."""
    length = 9 - data[at].bit_length()
    value = int.from_bytes(data[at : at + length])
    return value if keep_the_mark else value & ((1 << 7 * length) - 1), at + length


def fragmented_mp4_seconds(data: bytes) -> float | None:
    """The longest track's samples, in the header and in each fragment. None with no fragments."""
    rates: dict[int, int] = {}
    stated: dict[int, int] = {}
    usual: dict[int, int] = {}
    added: dict[int, int] = {}
    track = each = 0
    for name, at in _boxes(data):
        flags, is_wide = int.from_bytes(data[at + 1 : at + 4]), data[at : at + 1] == b"\1"
        after_the_dates = at + (20 if is_wide else 12)
        if name == b"tkhd":
            [track] = struct.unpack_from(">I", data, after_the_dates)
        elif name == b"mdhd":
            rates[track] = struct.unpack_from(">I", data, after_the_dates)[0]
        elif name == b"stts":
            entries = _table(data, at + 8, _word(data, at + 4), 2)
            stated[track] = sum(count * length for count, length in entries)
        elif name == b"trex":
            usual[_word(data, at + 4)] = _word(data, at + 12)
        elif name == b"tfhd":
            track, own_at = _word(data, at + 4), at + 8 + 8 * (flags & 1) + 2 * (flags & 2)
            each = _word(data, own_at) if flags & 8 else usual.get(track, 0)
        elif name == b"trun":
            count, start = _word(data, at + 4), at + 8 + 4 * (flags & 5).bit_count()
            rows = _table(data, start, count, (flags & 0xF00).bit_count()) if flags & 0x100 else ()
            added[track] = added.get(track, 0) + (sum(row[0] for row in rows) or count * each)
    return max(((stated.get(t, 0) + n) / rates[t] for t, n in added.items()), default=None)


def _boxes(data: bytes) -> Iterator[tuple[bytes, int]]:
    """Each box that has no children, and where its content starts."""
    at = 0
    while at + 16 <= len(data):
        size, name, wide_size = struct.unpack_from(">I4sQ", data, at)
        start, size = (at + 16, wide_size) if size == 1 else (at + 8, size)
        if name in _PARENT_BOXES:
            at = start
        elif size < 8 or at + size > len(data):
            return
        else:
            yield name, start
            at += size


def _word(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 4])


def _table(data: bytes, at: int, rows: int, columns: int) -> Iterator[tuple[int, ...]]:
    return struct.iter_unpack(f">{columns}I", memoryview(data)[at : at + 4 * columns * rows])
