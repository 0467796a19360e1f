"""Reads a page as its reader would, and does what each sample says, in order.

| Block | What is done with it |
|---|---|
| `toml` | With a `unit` and a `default_plan`, it is the page's catalog. Any other adds to that, |
| | table for table. A page starts with the `ai-credits` preset. Each step must be valid |
| `http`, or `sh` with curl | Sent to the real handlers. It must succeed, unless a status follows |
| `json`, `http` with a status | The fields shown must be in the last answer, or in an event |
| `python` | Run, with `url`, `key` and the last `customer_key` |
| `console`, other `sh` | Run. A `console` block's output must match |

A string that ends in "..." stands for any that begins so, and later samples may reuse it.
"""

import json
import re
import shlex
import tomllib
from pathlib import Path
from typing import NamedTuple

from typer.testing import CliRunner

from tests.support.sandbox import ROOT
from tests.support.service import START
from tokentill_tools import cli
from tokentill_tools.cli.catalog import load

PRESET = load("ai-credits")[0]

_BY_NAME = ("plans", "models", "operations", "packs", "addons", "factors")
_FOR_ADMINS = re.compile(r"\w+ /v1/admin/|PUT /v1/accounts/[^/]+$|.*/(grants|audit)$")
_HEADING_OR_BLOCK = re.compile(r"^#+ ([^\n]*)|^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)


class Block(NamedTuple):
    heading: str
    language: str
    text: str


def page_text(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def blocks(page):
    heading = ""
    for found in _HEADING_OR_BLOCK.finditer(page):
        heading = found[1] or heading
        if not found[1]:
            yield Block(heading, found[2], found[3])


def with_sample(catalog, text):
    sample = tomllib.loads(text)
    if {"default_plan", "unit"} <= sample.keys():
        return sample
    named = {key: catalog.get(key, {}) | sample[key] for key in _BY_NAME if key in sample}
    return catalog | sample | named


def as_toml(catalog):
    def spelled(value):
        if isinstance(value, dict):
            return "{" + ", ".join(lines(value)) + "}"
        return json.dumps(value)

    def lines(table):
        return [f"{json.dumps(key)} = {spelled(value)}" for key, value in table.items()]

    return "\n".join(lines(catalog)) + "\n"


def catalog_under(page, heading):
    """The catalog as it stands at the end of a section."""
    catalog, found = tomllib.loads(PRESET), None
    for block in blocks(page):
        if block.language == "toml":
            catalog = with_sample(catalog, block.text)
            found = catalog if block.heading == heading else found
    return as_toml(found)


class Reader:
    """Works in the current folder. The page's first request deploys the catalog as it then is."""

    def __init__(self, deploy):
        self.now = START
        self._deploy, self._service = deploy, None
        self._catalog = tomllib.loads(PRESET)
        self._answer, self._status_is_unseen = None, False
        self._elided, self._names = {}, {}

    def follow(self, page):
        for block in blocks(page):
            try:
                if not block.text.startswith("HTTP/"):
                    self._require_success()
                getattr(self, f"_{block.language}")(block.text)
            except Exception as error:
                error.add_note(f'Under "{block.heading}", at or before:\n{block.text}')
                raise
        self._require_success()

    @property
    def service(self):
        if self._service is None:
            origins = "http://localhost:3000"
            self._service = self._deploy(as_toml(self._catalog), self.now, AllowedOrigins=origins)
            self._names = {"url": self._service.listen(), "key": self._service.new_key("service")}
        return self._service

    def _toml(self, text):
        self._catalog = with_sample(self._catalog, text)
        Path("draft.toml").write_text(as_toml(self._catalog))
        load("draft.toml")

    def _http(self, text):
        head, _, body = text.strip().partition("\n\n")
        first, *headers = head.splitlines()
        if first.startswith("HTTP/"):
            self._status_is_unseen = False
            assert self._answer.status == int(first.split()[1]), self._answer.text
            self._json(body)
        else:
            key = headers[0].removeprefix("Authorization: Bearer ") if headers else None
            self._send(*first.split(), body, key)

    def _send(self, method, path, body, key=None):
        service = self.service
        if method == "GET" or path.startswith("/_dev/clock") or self._has_paid:
            service.drain()
        usual = service.key if _FOR_ADMINS.match(f"{method} {path}") else self._names["key"]
        path, body, key = (self._filled(text) for text in (path, body, key or usual))
        self._answer = service.request(method, path, body.encode(), key=key, with_care=False)
        self._status_is_unseen = True

    @property
    def _has_paid(self):
        return self._answer is not None and "payment_id" in self._answer

    def _require_success(self):
        if self._status_is_unseen:
            self._status_is_unseen = False
            self._answer.ok

    def _json(self, text):
        shown = json.loads(text)
        if str(shown.get("id")).startswith("evt_"):
            [actual] = (e for e in self.service.sent("events") if e["type"] == shown["type"])
        else:
            actual = self._answer
        self._compare(shown, actual, "the answer")

    def _compare(self, shown, actual, where):
        if isinstance(shown, dict):
            for name, value in shown.items():
                assert name in actual, f"{where} has no {name}: {actual}"
                self._compare(value, actual[name], f"{where}.{name}")
        elif isinstance(shown, list):
            assert len(shown) == len(actual), f"{where} is {actual}"
            for pair in zip(shown, actual, strict=True):
                self._compare(*pair, f"{where}[]")
        elif isinstance(shown, str) and shown.endswith("..."):
            assert actual.startswith(shown[:-3]), f"{where} is {actual!r}"
            self._elided[shown] = actual
        else:
            assert (type(shown), shown) == (type(actual), actual), f"{where} is {actual!r}"

    def _filled(self, text):
        return re.sub(r"\w+\.\.\.", lambda found: self._elided[found[0]], text)

    def _python(self, text):
        self.service
        self._names["customer_key"] = self._elided.get("tt_customer_...")
        exec(text, self._names)

    def _sh(self, text):
        words = shlex.split(text.replace("\\\n", ""))
        if words[0] == "curl":
            _, address, *options = words
            assert options[:3] == ["-H", "Authorization: Bearer $KEY", "-d"]
            self._send("POST", address.removeprefix("$URL"), options[3])
        else:
            self._run(words)

    def _console(self, text):
        command, *shown = text.splitlines()
        printed = self._run(shlex.split(command.removeprefix("$ ")))
        assert [line.rstrip() for line in printed.splitlines()] == shown, printed

    def _run(self, words):
        """A command that asks the deployment gets the page's latest catalog as `catalog.toml`."""
        assert words[0] == "tokentill"
        settings = {}
        if words[2] in ("what-if", "publish"):
            self.service.drain()
            Path("catalog.toml").write_text(as_toml(self._catalog))
            settings = {
                "TOKENTILL_URL": self._names["url"],
                "TOKENTILL_ADMIN_KEY": self.service.key,
            }
        return CliRunner().invoke(cli.app, words[1:], env=settings, catch_exceptions=False).stdout
