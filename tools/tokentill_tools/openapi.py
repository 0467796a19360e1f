"""Writes the OpenAPI description from the handlers' routes: `make openapi`."""

import json
import re
from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema
from typing_extensions import is_typeddict

from tokentill.api.router import Response, Route
from tokentill.base.answers import Error
from tokentill.ledger.core.command import Result
from tokentill_tools.sandbox.functions import load_module
from tokentill_tools.sandbox.template import resources, stack_root

PATH = stack_root() / "functions" / "balance" / "openapi.json"

JSON = "application/json"

_REFERENCE = "#/components/schemas/{model}"
_IN_QUERY = "If it has / ? # % or \\, put - here and give it in the query, under this name"
_ID = {"type": "string", "minLength": 1, "maxLength": 128}


def all_routes() -> Iterator[tuple[str, Route]]:
    for function in resources("AWS::Serverless::Function").values():
        folder = function["CodeUri"].removeprefix("functions/")
        if router := getattr(load_module(folder), "api", None):
            yield from ((folder, route) for route in router.routes.values())


def answers_of(route: Route) -> dict[str, Any]:
    """By media type, from the handler's return type: the answer's shape, or None for a file."""
    returned = route.serve.__annotations__["return"]
    found: dict[str, Any] = {}
    origin: Any = get_origin(returned)
    for kind in get_args(returned) if origin in (Union, UnionType) else [returned]:
        if get_origin(kind) is Annotated:
            found[kind.__metadata__[0]] = None
        elif kind is not Response:  # which is a refusal in a shape of its own
            found[JSON] = get_args(kind)[0] if get_origin(kind) is Result else kind
            if not is_typeddict(found[JSON]):
                raise TypeError(f"{route.key} must return a subclass of Answer, not {kind}")
    return found


def _public(name: str) -> str:
    """`PlanView` and `PlanList` keep clear of the stored `Plan`. Here they are Plan and Plans."""
    return re.sub(r"List$", "s", name.removesuffix("View"))


class _Schemas(GenerateJsonSchema):
    def normalize_name(self, name: str) -> str:
        return _public(super().normalize_name(name))

    def field_title_should_be_set(self, schema: object) -> bool:
        return False

    def typed_dict_schema(self, schema: Any) -> dict[str, Any]:
        described = super().typed_dict_schema(schema)
        described.pop("additionalProperties", None)  # a later release may add fields
        return described | {"title": _public(schema["cls"].__name__)}


def describe() -> str:
    routes = [(folder, route) for folder, route in all_routes() if "+}" not in route.key]
    shapes = {shape for _, route in routes for shape in (route.body, *answers_of(route).values())}
    _, schemas = TypeAdapter.json_schemas(
        [(shape, "validation", TypeAdapter(shape)) for shape in (*shapes, Error) if shape],
        ref_template=_REFERENCE,
        schema_generator=_Schemas,
    )
    paths: dict[str, dict[str, Any]] = {}
    for folder, route in routes:
        method, path = route.key.split()
        paths.setdefault(path, {})[method.lower()] = _operation(folder, route)
    document = {
        "openapi": "3.1.0",
        "info": {"title": "Tokentill", "version": "1", "license": {"name": "MIT"}},
        "paths": paths,
        "components": {
            "schemas": schemas["$defs"],
            "securitySchemes": {
                "bearer": {"type": "http", "scheme": "bearer"},
                "header": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
            },
        },
    }
    return json.dumps(document, indent=1) + "\n"


def _operation(folder: str, route: Route) -> dict[str, Any]:
    parameters = [
        {"name": name, "in": "path", "required": True, "description": _IN_QUERY, "schema": _ID}
        for name in re.findall(r"\{(\w+)\}", route.key)
    ] + [
        {"name": name, "in": "query", "description": text, "schema": {"type": "string"}}
        for name, text in route.query.items()
    ]
    if route.body and "request_id" in route.body.model_fields:
        parameters.append({"name": "Idempotency-Key", "in": "header", "schema": _ID})
    content = {
        media: {"schema": {"type": "string"} if media.startswith("text/") else _reference(shape)}
        for media, shape in answers_of(route).items()
    }
    operation: dict[str, Any] = {
        "operationId": re.sub(r"\W+", "_", route.key.lower()).strip("_"),
        "tags": [folder],
        "summary": route.serve.__doc__,
        "description": f"Roles: {', '.join(sorted(route.access))}.",
        "security": [] if "anonymous" in route.access else [{"bearer": []}, {"header": []}],
        "parameters": parameters,
        "responses": {
            "200": {"description": "Success", "content": content},
            "default": {
                "description": "A refusal",
                "content": {JSON: {"schema": _reference(Error)}},
            },
        },
    }
    if route.body:
        operation["requestBody"] = {"content": {JSON: {"schema": _reference(route.body)}}}
    return operation


def _reference(shape: type | None) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=_public(shape.__name__))} if shape else {}


if __name__ == "__main__":
    PATH.write_text(describe())
