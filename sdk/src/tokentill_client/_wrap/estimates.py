"""How many tokens a request may be, without a tokenizer."""

from collections.abc import Mapping

from tokentill_client._tables import MEDIA_FIELDS, OPAQUE_FIELDS

_BYTES_PER_TOKEN = 4
_MEDIA_BYTES = 1500 * _BYTES_PER_TOKEN  # about a large image, whatever the size of its file


def tokens_in(body: object) -> int:
    return -(-_size(body, "") // _BYTES_PER_TOKEN)


def _size(value: object, name: str) -> int:
    if name in OPAQUE_FIELDS:
        return 0
    if isinstance(value, str):
        is_a_file = name in MEDIA_FIELDS and " " not in value[:200]
        if is_a_file or value.startswith("data:"):
            return _MEDIA_BYTES
        return len(value) if value.isascii() else len(value.encode(errors="replace"))
    if isinstance(value, Mapping):
        return sum(len(str(key)) + _size(item, key) for key, item in value.items())
    if isinstance(value, list | tuple):
        return sum(_size(item, name) for item in value)
    return _MEDIA_BYTES if isinstance(value, bytes | bytearray) else _BYTES_PER_TOKEN
