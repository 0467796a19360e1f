"""Writes each client's copy of clients/tables.toml: `make openapi`."""

import json
import tomllib
from typing import Any

from tokentill_tools.sandbox.template import stack_root

SOURCE = stack_root() / "clients" / "tables.toml"
PATHS = {
    "python": stack_root() / "sdk" / "src" / "tokentill_client" / "_tables.py",
    "typescript": stack_root() / "sdk-js" / "src" / "tables.ts",
}

_NOTE = "Generated from clients/tables.toml, which explains each table. Edit that, then run"
_HEADS = {
    "python": f'"""{_NOTE}\n`make openapi`.\n"""\n\n# ruff: noqa: E501\n\n'
    "from typing import Any\n\n# fmt: off\n",
    "typescript": f"// {_NOTE}\n// `make openapi`.\n",
}


def tables_of(client: str) -> dict[str, Any]:
    """Every table by its name, with only the values that this client has."""
    sections = tomllib.loads(SOURCE.read_text()).values()
    return {name: table for section in sections for name, table in _chosen(section, client).items()}


def describe(client: str) -> str:
    write = _in_python if client == "python" else _in_typescript
    tables = (write(name.upper(), table) for name, table in tables_of(client).items())
    return "\n".join([_HEADS[client], *tables])


def _chosen(value: Any, client: str) -> Any:
    """None, which TOML cannot state, stands for a value that only the other client has."""
    if isinstance(value, list):
        return [kept for item in value if (kept := _chosen(item, client)) is not None]
    if not isinstance(value, dict):
        return value
    if value.keys() <= PATHS.keys():
        return _chosen(value.get(client), client)
    return {key: kept for key, item in value.items() if (kept := _chosen(item, client)) is not None}


def _in_python(name: str, table: Any) -> str:
    rows = _rows(table, "    ")
    if isinstance(table, dict):
        return f"{name}: dict[str, str] = {{\n{rows}}}\n"
    return f"{name}: tuple[{'str' if _is_text(table) else 'dict[str, Any]'}, ...] = (\n{rows})\n"


def _in_typescript(name: str, table: Any) -> str:
    """`as const` lets tsc check the names of classes, sellers and kinds of work."""
    start, rows = f"// prettier-ignore\nexport const {name}", _rows(table, "  ")
    if isinstance(table, dict):
        return f"{start} = {{\n{rows}}} as const;\n"
    if _is_text(table):
        return f"{start}: readonly string[] = [\n{rows}];\n"
    return f"{start} = [\n{rows}] as const;\n"


def _is_text(table: list[Any]) -> bool:
    return all(isinstance(row, str) for row in table)


def _rows(table: Any, indent: str) -> str:
    """The tables hold only text, lists and maps, whose JSON is valid in both languages."""
    if isinstance(table, dict):
        return "".join(f"{indent}{json.dumps(k)}: {json.dumps(v)},\n" for k, v in table.items())
    return "".join(f"{indent}{json.dumps(row)},\n" for row in table)


if __name__ == "__main__":
    for language, path in PATHS.items():
        path.write_text(describe(language))
