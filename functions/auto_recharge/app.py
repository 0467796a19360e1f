"""Charges the saved card for the attempts that the ledger has started."""

from tokentill.payments.recharge import run_attempt
from tokentill.runtime.batches import each_message
from tokentill.runtime.wiring import Handler, LambdaEvent, Runtime


def handle(event: LambdaEvent, runtime: Runtime) -> LambdaEvent:
    return each_message(event, runtime, lambda message: run_attempt(runtime, message["account"]))


handler = Handler(handle)
