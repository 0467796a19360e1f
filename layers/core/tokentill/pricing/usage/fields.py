"""A usage object as a flat list of fields, whatever its nesting and its spelling."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from tokentill.base.errors import invalid

_TAGS = ("modality", "ttl", "type")  # in a list, what an item counts
_TAGGED_COUNTS = ("tokencount", "tokens", "inputtokens", "count")
_TALLIES = ("serversidetoolsused",)  # lists that name a thing once for each use
_PROTOBUF_MODALITIES = ("unspecified", "text", "image", "video", "audio", "document")


class Field(NamedTuple):
    name: str  # as `spelling` gives it
    path: str  # as the caller wrote it
    value: Any
    turn: int = 0  # how often the name came before in the same list


def spelling(name: str) -> str:
    """One spelling for camel case and snake case."""
    return name.replace("_", "").lower()


def fields_of(usage: Mapping[str, Any], path: str, prefix: str = "") -> Iterator[Field]:
    """Nulls are left out. `{"modality": "AUDIO", "tokenCount": 5}` in `x` is `x.audio`."""
    for key, value in usage.items():
        key = key[:128]
        if isinstance(value, dict | list):
            yield from _fields(prefix + spelling(key), f"{path}.{key}", value)
        elif value is not None:
            yield Field(prefix + spelling(key), f"{path}.{key}", value)


def _fields(name: str, path: str, value: Any) -> Iterator[Field]:
    if isinstance(value, dict):
        yield from fields_of(value, path, f"{name}.")
    elif isinstance(value, list):
        turns: Counter[str] = Counter()
        for index, item in enumerate(value):
            for field in _item_fields(name, f"{path}.{index}", item):
                yield field._replace(turn=turns[field.name])
                turns[field.name] += 1
    elif value is not None:
        yield Field(name, path, value)


def _item_fields(name: str, path: str, item: Any) -> Iterator[Field]:
    if isinstance(item, str) and name in _TALLIES:
        yield Field(f"{name}.{spelling(item[:64])}", f"{path.rpartition('.')[0]}.{item[:64]}", 1)
    elif isinstance(item, dict) and (key := next((k for k in _TAGS if k in item), None)):
        tag = item[key]
        if key == "modality" and type(tag) is int and 0 <= tag < len(_PROTOBUF_MODALITIES):
            tag = _PROTOBUF_MODALITIES[tag]
        if not isinstance(tag, str | None):
            raise invalid(f"{path}.{key}", "must be a name")
        tag = (tag or "unspecified")[:64]
        tagged = f"{name}.{spelling(tag)}"
        rest = {other: value for other, value in item.items() if other != key}
        for field in fields_of(rest, f"{path.rpartition('.')[0]}.{tag}"):
            is_the_count = field.name in _TAGGED_COUNTS
            yield field._replace(name=tagged if is_the_count else f"{tagged}.[].{field.name}")
    else:
        yield from _fields(name if isinstance(item, dict) else f"{name}.[]", path, item)
