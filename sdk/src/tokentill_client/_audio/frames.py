"""The length of MP3, AAC and FLAC streams, from their frames."""

_KILOBITS = {  # by whether it is MPEG-1, and the layer
    (True, 3): (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    (True, 2): (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 0),
    (False, 3): (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
    (False, 2): (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}
_MPEG_RATES = (44100, 48000, 32000, 0)
_AAC_RATES = (96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000)
_MOST_GAPS = 1000
_LONGEST_FLAC_FRAME = 2**18


def id3_size(data: bytes, at: int) -> int:
    if not data.startswith(b"ID3", at):
        return 0
    return 10 + sum((byte & 127) << 7 * (3 - n) for n, byte in enumerate(data[at + 6 : at + 10]))


def mpeg_seconds(data: bytes) -> float | None:
    """Every frame counts, since a header is missing or wrong in a piped or a joined file."""
    at, covered, gaps, seconds = 0, 0, 0, 0.0
    while 0 <= at <= len(data) - 7 and gaps < _MOST_GAPS:
        size, length = _frame(data[at : at + 7])
        if not data.startswith((b"Xing", b"Info"), at + _tag_offset(data[at + 1], data[at + 3])):
            seconds += length
        if size := size or id3_size(data, at):
            at, covered = at + size, covered + size
        else:
            at, gaps = data.find(b"\xff", at + 1), gaps + 1
    return seconds if 2 * covered > len(data) else None


def _frame(head: bytes) -> tuple[int, float]:
    """Its bytes and its seconds, or zeros if no frame starts here."""
    if head[0] != 0xFF or head[1] < 0xE0:
        return 0, 0
    version, layer = head[1] >> 3 & 3, 4 - (head[1] >> 1 & 3)
    if layer == 4:  # AAC, in ADTS
        size, index = int.from_bytes(head[3:6]) >> 5 & 0x1FFF, head[2] >> 2 & 15
        is_valid = size > 7 and index < len(_AAC_RATES)
        return (size, 1024 * (1 + (head[6] & 3)) / _AAC_RATES[index]) if is_valid else (0, 0)
    rate = _MPEG_RATES[head[2] >> 2 & 3] // {3: 1, 2: 2}.get(version, 4)
    if layer == 1 or not (rate and (kilobits := _KILOBITS[version == 3, layer][head[2] >> 4])):
        return 0, 0
    samples = 576 if layer == 3 and version != 3 else 1152
    return samples * kilobits * 125 // rate + (head[2] >> 1 & 1), samples / rate


def _tag_offset(second: int, fourth: int) -> int:
    """Where an encoder's own frame, which has no sound, names itself."""
    is_mono = fourth >> 6 == 3
    return (21 if is_mono else 36) if second >> 3 & 3 == 3 else (13 if is_mono else 21)


def flac_seconds(data: bytes) -> float | None:
    """For a stream whose header has no total. Its last frame has its own number."""
    per_frame, rate = int.from_bytes(data[10:12]), int.from_bytes(data[18:21]) >> 4
    at, start = len(data), max(0, len(data) - _LONGEST_FLAC_FRAME)
    later: dict[int, int] = {}
    while (at := data.rfind(b"\xff\xf8", start, at)) >= 0:
        if frame := _flac_frame(data[at : at + 16].ljust(16, b"\0")):
            number, samples = frame
            if number + 1 in later:  # sound can look like one header, but not like two in a row
                return ((number + 1) * per_frame + later[number + 1]) / rate
            later[number] = samples
    return later[0] / rate if 0 in later else None


def _flac_frame(head: bytes) -> tuple[int, int] | None:
    """Its number, which is coded as UTF-8 codes a character, and its samples."""
    ones = 8 - (head[4] ^ 0xFF).bit_length()
    number, end = head[4] & (0x7F >> ones), 4 + max(ones, 1)
    for byte in head[5:end]:
        number = number << 6 | byte & 0x3F
    size, rate = head[2] >> 4, head[2] & 15
    own = {6: 1, 7: 2}.get(size, 0)
    usual = 192 if size == 1 else 144 << size if size < 6 else 1 << size
    samples = 1 + int.from_bytes(head[end : end + own]) if own else usual
    check = 0
    for byte in head[: end + own + {12: 1, 13: 2, 14: 2}.get(rate, 0) + 1]:
        check ^= byte
        for _ in range(8):
            check = (check << 1 ^ 0x107) if check & 0x80 else check << 1
    return None if check else (number, samples)
