"""Writes the client's result types from the OpenAPI description: `make openapi`."""

import json
from typing import Any

from tokentill_tools import openapi
from tokentill_tools.sandbox.template import stack_root

PATH = stack_root() / "sdk" / "src" / "tokentill_client" / "_results.py"

# The schemas that have a class in the client, and its name. Any other object is a `Result`.
_CLASSES = {
    "Charged": "Charge",
    "Refunded": "Refund",
    "Granted": "Grant",
    **{name: name for name in ("PartLimit", "Part")},
    **{name: name for name in ("Allowed", "Quote", "Held", "Balance", "Usage", "Transaction")},
    **{name: name for name in ("Transactions", "Checkout", "Preview", "Session", "Key", "Member")},
    "Cancelled": "Cancelled",
}
_SCALARS = {"string": "str", "integer": "int", "number": "float", "boolean": "bool", "null": "None"}
_HEAD = '''"""Answers, as dicts whose fields are attributes too. `make openapi` writes this file."""

from typing import Any


class Result(dict[str, Any]):
    replayed = False  # the service had answered this request id before

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


class _WithLists(Result):
    _lists: tuple[tuple[str, type[Result]], ...]

    def __init__(self, *given: Any, **fields: Any) -> None:
        super().__init__(*given, **fields)
        self.update({n: [kind(item) for item in self[n]] for n, kind in self._lists if n in self})
'''


def describe() -> str:
    schemas = json.loads(openapi.describe())["components"]["schemas"]
    text = _HEAD
    for schema, name in _CLASSES.items():
        fields = schemas[schema]["properties"]
        lists = [f'("{n}", {kind}),' for n in fields if (kind := _class_of_items(fields[n]))]
        text += f"\n\nclass {name}({'_WithLists' if lists else 'Result'}):\n"
        text += f"    _lists = ({' '.join(lists)})\n" if lists else ""
        for field, described in fields.items():
            note = "" if field in schemas[schema]["required"] else "  # not in every answer"
            text += f"    {field}: {_annotation(described)}{note}\n"
    return text


def _class_of_items(schema: dict[str, Any]) -> str | None:
    return _CLASSES.get(schema.get("items", {}).get("$ref", "").rpartition("/")[2])


def _annotation(schema: dict[str, Any]) -> str:
    if "anyOf" in schema:
        return " | ".join(dict.fromkeys(map(_annotation, schema["anyOf"])))
    if schema.get("type") == "array":
        return f"list[{_class_of_items(schema) or _annotation(schema['items'])}]"
    return _SCALARS.get(schema.get("type", ""), "Result")


if __name__ == "__main__":
    PATH.write_text(describe())
