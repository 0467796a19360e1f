"""Follows the table's stream: rollups, the recharge queue and outgoing events."""

from tokentill.notify.follow import Follower
from tokentill.runtime.batches import each_change
from tokentill.runtime.wiring import Handler, LambdaEvent, Runtime


def handle(event: LambdaEvent, runtime: Runtime) -> LambdaEvent:
    follower = Follower(runtime)
    failures = each_change(event, runtime, follower.follow)
    follower.report_metrics()
    return failures


handler = Handler(handle)
