"""Collects what the ledger has started: recharges of the saved card, and invoices for overage."""

from tokentill.payments.overage import send_bill
from tokentill.payments.recharge import run_attempt
from tokentill.runtime.batches import each_message
from tokentill.runtime.wiring import Handler, LambdaEvent, Runtime


def handle(event: LambdaEvent, runtime: Runtime) -> LambdaEvent:
    def collect(message: dict[str, str]) -> None:
        try:
            run_attempt(runtime, message["account"])
        finally:
            send_bill(runtime, message["account"])

    return each_message(event, runtime, collect)


handler = Handler(handle)
