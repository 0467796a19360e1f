"""Writes the TypeScript client's types from the OpenAPI description: `make openapi`."""

import json
import re
from collections.abc import Iterator
from typing import Any

from tokentill_tools import openapi
from tokentill_tools.sandbox.template import stack_root

PATH = stack_root() / "sdk-js" / "src" / "api.ts"

Schema = dict[str, Any]

_AS_THEY_ARE = ("usage", "metadata")
_NAMED_BY_US = ("overrides", "body")  # free-form in the description, yet their keys are fields
_SCALARS = {"integer": "number", **{name: name for name in ("string", "number", "boolean", "null")}}


def describe() -> str:
    description = json.loads(openapi.describe())
    schemas = description["components"]["schemas"]
    paths = {
        path: operations
        for path, operations in description["paths"].items()
        if path.startswith("/v1/") and not path.startswith("/v1/admin/")
    }
    used = sorted(_referred_to(paths, schemas, set()))
    keyed = sorted({field for name in used for field in _keyed_fields(schemas[name])})
    text = "// The API's bodies and answers, in camelCase. `make openapi` writes this file.\n\n"
    text += "/** Fields whose contents are not ours to rename. */\n"
    text += f"export const AS_THEY_ARE: readonly string[] = {json.dumps(_AS_THEY_ARE)};\n\n"
    text += "/** Fields whose keys are data, such as a catalog's names. */\n"
    text += f"export const KEYED: readonly string[] = {json.dumps(keyed)};\n"
    bodies = (schemas[name]["properties"] for name in ("HoldBody", "SettleBody"))
    work = sorted({_camel(field) for fields in bodies for field in fields})
    text += "\n/** The fields of a metering call. */\n"
    text += f"export const OF_WORK: readonly string[] = {json.dumps(work)};\n"
    for name in used:
        schema = _with_dates(schemas[name]) if name.endswith("Body") else schemas[name]
        text += f"\n{_comment(schema, '')}export type {name} = {_type(schema, '')};\n"
    return text


def _referred_to(value: object, schemas: Schema, found: set[str]) -> set[str]:
    for name in re.findall(r"#/components/schemas/(\w+)", json.dumps(value)):
        if name not in found:
            found.add(name)
            _referred_to(schemas[name], schemas, found)
    return found


def _with_dates(value: Any) -> Any:
    """A time that is sent may be a `Date`. One that is received is always text."""
    if isinstance(value, list):
        return [_with_dates(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value.get("format") == "date-time":
        return {**value, "anyOf": [{"$ref": "Date"}, {"type": "string"}]}
    return {name: _with_dates(item) for name, item in value.items()}


def _keyed_fields(schema: Schema) -> Iterator[str]:
    for field, described in schema["properties"].items():
        is_a_map = any(_is_a_map(option) for option in described.get("anyOf", [described]))
        if is_a_map and field not in (*_AS_THEY_ARE, *_NAMED_BY_US):
            yield field


def _is_a_map(schema: Schema) -> bool:
    return schema.get("type") == "object" and "properties" not in schema


def _type(schema: Schema, indent: str) -> str:
    if "$ref" in schema:
        return str(schema["$ref"].rpartition("/")[2])
    if "anyOf" in schema:
        return " | ".join(dict.fromkeys(_type(option, indent) for option in schema["anyOf"]))
    if "enum" in schema or "const" in schema:
        return " | ".join(map(json.dumps, schema.get("enum") or [schema["const"]]))
    if schema.get("type") == "array":
        return f"Array<{_type(schema['items'], indent)}>"
    if _is_a_map(schema):
        values = _other_fields(schema)
        return f"Record<string, {_type(values, indent) if values else 'unknown'}>"
    if "properties" in schema:
        fields = "".join(_field(schema, name, indent + "  ") for name in schema["properties"])
        if others := _other_fields(schema):
            fields += f"{indent}  [name: string]: {_type(others, indent + '  ')} | undefined;\n"
        return f"{{\n{fields}{indent}}}" if fields else "Record<string, never>"
    return _SCALARS.get(schema.get("type", ""), "unknown")


def _other_fields(schema: Schema) -> Schema | None:
    patterns = schema.get("patternProperties", {}).values()
    found = next(iter(patterns), schema.get("additionalProperties"))
    return found if isinstance(found, dict) else None


def _field(schema: Schema, name: str, indent: str) -> str:
    described = schema["properties"][name]
    kind = _type(described, indent)
    declared = f": {kind}" if name in schema.get("required", ()) else f"?: {kind} | undefined"
    return f"{_comment(described, indent)}{indent}{_camel(name)}{declared};\n"


def _camel(name: str) -> str:
    return re.sub(r"_(.)", lambda found: found[1].upper(), name)


def _comment(schema: Schema, indent: str) -> str:
    words = " ".join(schema.get("description", "").split())
    return f"{indent}/** {words} */\n" if words else ""


if __name__ == "__main__":
    PATH.write_text(describe())
