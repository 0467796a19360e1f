"""Hourly, checks budgets, totals and price rises. From its queues, sends mail and webhooks."""

from typing import Any

from tokentill.ledger.spending.budget_alerts import CheckBudget
from tokentill.notify.mail import send_mail
from tokentill.notify.operator import check_totals
from tokentill.notify.price_rises import start_notices, tell_a_page
from tokentill.notify.webhook import send_webhook
from tokentill.runtime.batches import each_message
from tokentill.runtime.fan_out import FanOut
from tokentill.runtime.wiring import Handler, LambdaEvent, Runtime


def handle(event: LambdaEvent, runtime: Runtime) -> LambdaEvent:
    def check_budget(account_id: str) -> None:
        runtime.ledger.write(account_id, CheckBudget(), create=False)

    budgets = FanOut(runtime, "alert", "NOTICE_QUEUE_URL", check_budget)

    def work(message: dict[str, Any]) -> None:
        if "mail" in message:
            send_mail(runtime, message["mail"])
        elif "webhook" in message:
            send_webhook(runtime, message["webhook"])
        elif "rise" in message:
            tell_a_page(runtime, message["rise"])
        else:
            budgets.work(message)

    if "Records" in event:
        return each_message(event, runtime, work)
    budgets.start()
    start_notices(runtime)
    check_totals(runtime)
    return {}


handler = Handler(handle)
