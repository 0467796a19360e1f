"""The `tokentill_sandbox` fixture.

pytest loads this in every project that has the package installed, so it imports nothing more
until a test asks for the fixture.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from tokentill_tools.testing import Sandbox

    _Find = Callable[[str, Mapping[str, str]], Sandbox]


def pytest_addoption(parser: pytest.Parser) -> None:
    description = "The sandbox's catalog: a preset's name, or a TOML file's path from this file."
    parser.addini("tokentill_catalog", description, default="token-budget")


@pytest.fixture(scope="session")
def tokentill_catalog(pytestconfig: pytest.Config) -> str | os.PathLike[str]:
    """A preset's name or a TOML file. Override it, or set the ini option of the same name."""
    named = str(pytestconfig.getini("tokentill_catalog"))
    folder = pytestconfig.inipath.parent if pytestconfig.inipath else pytestconfig.rootpath
    return folder / named if named.endswith(".toml") or (folder / named).is_file() else named


@pytest.fixture(scope="session")
def tokentill_settings() -> Mapping[str, str]:
    """The sandbox's TOKENTILL_ variables, such as TOKENTILL_ALLOWED_ORIGINS. Override it."""
    return {}


@pytest.fixture(scope="session")
def _tokentill_sandboxes() -> Iterator[_Find]:
    """One process for each catalog and settings, since an override may apply to only some tests."""
    from tokentill_tools.testing import SandboxError, start

    started: dict[object, Sandbox | str] = {}
    with ExitStack() as running:

        def find(catalog: str, settings: Mapping[str, str]) -> Sandbox:
            key = (catalog, frozenset(settings.items()))
            if key not in started:
                try:
                    started[key] = sandbox = running.enter_context(start(catalog, settings))
                    return sandbox
                except SandboxError as error:
                    started[key] = str(error)
            if isinstance(found := started[key], str):
                pytest.fail(found, pytrace=False)
            found.reset()
            return found

        yield find


@pytest.fixture
def tokentill_sandbox(
    _tokentill_sandboxes: _Find,
    tokentill_catalog: str | os.PathLike[str],
    tokentill_settings: Mapping[str, str],
) -> Iterator[Sandbox]:
    """An empty Tokentill on this machine, with a mock OpenAI, Anthropic and Stripe."""
    sandbox = _tokentill_sandboxes(os.fspath(tokentill_catalog), tokentill_settings)
    yield sandbox
    sandbox.outage("up")
    sandbox.relay_output()
