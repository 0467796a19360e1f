"""How many tokens a request may be, without a tokenizer."""

from collections.abc import Mapping

_BYTES_PER_TOKEN = 4
_MEDIA_BYTES = 1500 * _BYTES_PER_TOKEN  # about a large image, whatever the size of its file
_MEDIA = {"data", "bytes", "file_data", "image_url", "file_url", "url", "file_id", "fileUri"}
_OPAQUE = {"encrypted_content", "signature", "thoughtSignature", "metadata", "model"}


def tokens_in(body: object) -> int:
    return -(-_size(body, "") // _BYTES_PER_TOKEN)


def _size(value: object, name: str) -> int:
    if name in _OPAQUE:
        return 0
    if isinstance(value, str):
        is_a_file = name in _MEDIA and " " not in value[:200]
        if is_a_file or value.startswith("data:"):
            return _MEDIA_BYTES
        return len(value) if value.isascii() else len(value.encode(errors="replace"))
    if isinstance(value, Mapping):
        return sum(len(str(key)) + _size(item, key) for key, item in value.items())
    if isinstance(value, list | tuple):
        return sum(_size(item, name) for item in value)
    return _MEDIA_BYTES if isinstance(value, bytes | bytearray) else _BYTES_PER_TOKEN
