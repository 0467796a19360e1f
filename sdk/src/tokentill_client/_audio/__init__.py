"""How long a recording is, from its bytes.

tinytag reads the length that a finished file states. A file that was written while it was recorded,
as a browser's or a pipe's is, states none or a false one, so its frames are counted here.
"""

import io
import struct
from contextlib import suppress

from tokentill_client._audio import containers, frames

_LEAST_BYTES_PER_SECOND = 4  # less than silence takes in any format
_MOST_BYTES_PER_SECOND = 10**7  # more than a video does


def seconds_of(data: bytes) -> float | None:
    """None if the format is unknown, or the file is damaged."""
    with suppress(ArithmeticError, LookupError, ValueError, struct.error):
        seconds = _read(data) or 0
        if seconds * _LEAST_BYTES_PER_SECOND <= len(data) <= seconds * _MOST_BYTES_PER_SECOND:
            return round(seconds, 3) or None
    return None


def _read(data: bytes) -> float | None:
    if data[:4] in (b"RIFF", b"RF64") and data[8:12] == b"WAVE":
        return containers.wave_seconds(data)
    if data.startswith(b"\x1a\x45\xdf\xa3"):
        return containers.webm_seconds(data)
    if data[4:8] == b"ftyp":
        return containers.fragmented_mp4_seconds(data) or _stated(data)
    data = data[frames.id3_size(data, 0) :]
    if data.startswith(b"fLaC"):
        return _stated(data) or frames.flac_seconds(data)
    if data.lstrip(b"\0").startswith(b"\xff"):
        return frames.mpeg_seconds(data)
    return _stated(data)


def _stated(data: bytes) -> float | None:
    from tinytag import TinyTag, TinyTagException  # most programs never send audio

    with suppress(TinyTagException):
        return TinyTag.get(file_obj=io.BytesIO(data), tags=False).duration
    return None
