"""A scheduled job over due accounts: a message for each shard, then one for each account."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from tokentill.runtime.wiring import Runtime
from tokentill.store.layout import SHARDS


@dataclass(frozen=True)
class FanOut:
    runtime: Runtime
    kind: str
    queue_setting: str
    visit: Callable[[str], object]

    def start(self) -> None:
        self.runtime.enqueue(self.queue_setting, ({"shard": shard} for shard in range(SHARDS)))

    def work(self, message: dict[str, Any]) -> None:
        if "account" in message:
            self.visit(message["account"])
            return
        # A shard too large for one invocation loses nothing: visited accounts leave the index,
        # so the redelivered message, or the next run, carries on with the rest.
        due = self.runtime.directory.due(self.kind, message["shard"], self.runtime.clock())
        self.runtime.enqueue(self.queue_setting, ({"account": account} for account in due))
