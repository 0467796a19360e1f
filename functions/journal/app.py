"""Follows the table's stream: rollups, the recharge queue and outgoing events."""

from functools import partial

from tokentill.notify.follow import follow
from tokentill.runtime.batches import all_changes
from tokentill.runtime.wiring import Handler, LambdaEvent, Runtime


def handle(event: LambdaEvent, runtime: Runtime) -> LambdaEvent:
    return all_changes(event, runtime, partial(follow, runtime))


handler = Handler(handle)
