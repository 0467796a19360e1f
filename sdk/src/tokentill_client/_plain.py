"""Reading any library's objects as JSON, without importing that library."""

from collections.abc import Mapping
from decimal import Decimal
from enum import Enum
from typing import Any


def get(source: object, path: str) -> Any:
    """By key or by attribute, with dots between the steps. None if a step is missing."""
    for name in path.split(".") if path else ():
        if source is None:
            break
        source = source.get(name) if isinstance(source, Mapping) else getattr(source, name, None)
    return source


def first_text(source: object, *paths: str) -> str | None:
    found = (get(source, path) for path in paths)
    return next((value for value in found if isinstance(value, str) and value), None)


def items(source: object, *paths: str) -> list[Any]:
    lists = (get(source, path) for path in paths)
    return [item for found in lists if isinstance(found, list | tuple) for item in found]


def plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if hasattr(value, "model_dump"):
        return value.model_dump(mode="json")
    if hasattr(message := getattr(value, "_pb", value), "ListFields"):  # protobuf
        return {field.name: _protobuf(field, item) for field, item in message.ListFields()}
    names = [*getattr(value, "__dataclass_fields__", ())]  # a default may stand on the class
    names += getattr(value, "__dict__", ())
    return {name: plain(getattr(value, name)) for name in names if not name.startswith("_")}


def _protobuf(field: Any, value: Any) -> Any:
    if hasattr(value, "__len__") and not isinstance(value, str | bytes):
        return [_protobuf(field, item) for item in value]
    if field.enum_type and (member := field.enum_type.values_by_number.get(value)):
        return member.name
    return plain(value)
