"""The template's functions, each loaded from its folder and given a runtime of its own."""

import importlib.util
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any

from tokentill.runtime.wiring import CORRELATION_ID, LambdaEvent, Runtime
from tokentill_tools.sandbox.template import load_template, resolve, resources, stack_root


@dataclass
class Function:
    name: str  # its folder's
    module: ModuleType
    runtime: Runtime
    properties: dict[str, Any]

    def __call__(self, event: LambdaEvent) -> Any:
        CORRELATION_ID.set(str(uuid.uuid4()))
        return self.module.handler.handle(event, self.runtime)

    def triggers(self, kind: str) -> list[dict[str, Any]]:
        events = self.properties["Events"].values()
        return [event["Properties"] for event in events if event["Type"] == kind]


@cache
def load_module(folder: str) -> ModuleType:
    path = stack_root() / "functions" / folder / "app.py"
    spec = importlib.util.spec_from_file_location(f"tokentill_function_{folder}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def load_functions(
    names: Mapping[str, str], make_runtime: Callable[[str, dict[str, str]], Runtime]
) -> Iterator[Function]:
    shared = resolve(load_template()["Globals"]["Function"]["Environment"]["Variables"], names)
    by_folder: dict[str, dict[str, Any]] = {}
    for unresolved in resources("AWS::Serverless::Function").values():
        if "Events" in unresolved:  # functions of one folder differ only in these, and are one here
            own = by_folder.setdefault(unresolved["CodeUri"], {**unresolved, "Events": {}})
            own["Events"] |= unresolved["Events"]
    for path, unresolved in by_folder.items():
        properties, folder = resolve(unresolved, names), path.removeprefix("functions/")
        settings = shared | properties.get("Environment", {}).get("Variables", {})
        yield Function(folder, load_module(folder), make_runtime(folder, settings), properties)
