"""Writes down refills and expiries for idle accounts. Balances never depend on it."""

from tokentill.ledger.allowances.clock import WriteDue
from tokentill.runtime.batches import each_message
from tokentill.runtime.fan_out import FanOut
from tokentill.runtime.wiring import Handler, LambdaEvent, Runtime


def handle(event: LambdaEvent, runtime: Runtime) -> LambdaEvent:
    def reset(account_id: str) -> None:
        runtime.ledger.write(account_id, WriteDue(), create=False)

    job = FanOut(runtime, "reset", "RESET_QUEUE_URL", reset)
    if "Records" in event:
        return each_message(event, runtime, job.work)
    job.start()
    return {}


handler = Handler(handle)
