"""The stack of `tokentill dev`: made from its options, carried on from a snapshot, or made anew."""

import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

from tokentill.api.publishing import publish
from tokentill.runtime.secrets import EVENTS_WEBHOOK_SECRET, STRIPE_WEBHOOK_SECRET, write_secret
from tokentill.store.catalogs import preset_names, read_catalog_text
from tokentill.store.keys import new_secret
from tokentill_tools.sandbox.emulator import Emulator
from tokentill_tools.sandbox.snapshot import Recorder, Snapshot, resume
from tokentill_tools.sandbox.stack import Stack


@dataclass(frozen=True)
class Options:
    catalog_name: str
    catalog_text: str
    parameters: Mapping[str, str]
    now: int | None = None
    admin_key: str | None = None
    stripe_key: str | None = None
    stripe_webhook_secret: str | None = None
    events_webhook_secret: str | None = None


class Deployment:
    def __init__(self, emulator: Emulator, options: Options, kept: Snapshot | None) -> None:
        self._emulator = emulator
        self._options = options
        self._folder = tempfile.TemporaryDirectory(prefix="tokentill-")
        self.admin_key = options.admin_key or (kept.admin_key if kept else new_secret("admin"))
        self.service_key = kept.service_key if kept else new_secret("service")
        self._deploy(kept)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stack.close()
        self._folder.cleanup()

    def start_again(self) -> None:
        self.stack.close()
        self._emulator.empty()
        self._deploy(None)

    def publish_catalog(self) -> int:
        """Makes the catalog of the options the one in force, and returns its version."""
        text, operator = self._options.catalog_text, self.stack.operator
        return publish(operator, text, None, 0, dry_run=False, admin_id=None)["version"]

    def snapshot(self) -> Snapshot:
        return Snapshot(
            url=self.stack.names["PublicUrl"],
            admin_key=self.admin_key,
            service_key=self.service_key,
            catalog_name=self._options.catalog_name,
            catalog_text=self._options.catalog_text,
            started_at=self._options.now,
            first_catalog_text=self._first_catalog_text,
            **self._recorder.holdings(),
        )

    def _deploy(self, kept: Snapshot | None) -> None:
        options = self._options
        self._first_catalog_text = kept.first_catalog_text if kept else options.catalog_text
        # The same command as last time must not turn back a clock that has been moved on since.
        keeps_clock = options.now is None or (kept and kept.started_at == options.now)
        stack = Stack(
            self._emulator.endpoint,
            {"Catalog": self._pinned(self._first_catalog_text), **options.parameters},
            now=kept.stopped_at if kept and keeps_clock else options.now,
            admin_key=self.admin_key,
            stripe_key=options.stripe_key,
            stripe_webhook_secret=options.stripe_webhook_secret,
            **_carried_on(kept),
        )
        stack.ensure_key("service", self.service_key)
        if kept:
            resume(stack, kept)
        if secret := options.events_webhook_secret:
            write_secret(stack.operator, EVENTS_WEBHOOK_SECRET, secret)
        if kept and (secret := options.stripe_webhook_secret):
            write_secret(stack.operator, STRIPE_WEBHOOK_SECRET, secret)
            if stack.stripe:
                stack.stripe.state.secret = secret
        self._recorder = Recorder(stack, self._emulator, kept.items if kept else {})
        self.stack = stack

    def _pinned(self, text: str) -> str:
        """A name for this catalog that stays true when the developer edits their file."""
        name = self._options.catalog_name
        if name in preset_names() and read_catalog_text(name) == text:
            return name
        path = Path(self._folder.name) / "catalog.toml"
        path.write_bytes(text.encode())
        return str(path)


def _carried_on(kept: Snapshot | None) -> dict[str, Any]:
    if kept is None:
        return {}
    return {
        "name": kept.stack_name,
        "items": map(json.loads, kept.items.values()),
        "stripe_port": urlsplit(kept.stripe_url or "").port or 0,
    }
