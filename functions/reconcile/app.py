"""On a schedule, picks up missed webhooks and stuck recharge attempts."""

from tokentill.payments.reconcile import reconcile
from tokentill.runtime.wiring import Handler, LambdaEvent, Runtime


def handle(event: LambdaEvent, runtime: Runtime) -> LambdaEvent:
    reconcile(runtime)
    return {}


handler = Handler(handle)
