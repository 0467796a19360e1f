"""Many metering calls in one request. Each is answered as its own route would answer it."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

from pydantic import Field

from tokentill.api.bodies.metering import Action, BatchItem
from tokentill.api.json_input import within_limits
from tokentill.api.router import Call, headers_of, validated
from tokentill.api.statuses import STATUS, headers_for
from tokentill.base.answers import Answer, Error, error_of
from tokentill.base.errors import Denied, Refusal, internal_error, invalid
from tokentill.ledger.core.command import Command
from tokentill.ledger.spending.debits import Charged, Held
from tokentill.ledger.spending.metering import Allowed, Released
from tokentill.ledger.spending.refunds import Refunded
from tokentill.runtime.wiring import Runtime
from tokentill.store.ledger import Outcome
from tokentill.store.retry import busy

# Each makes a command from a call and a `body`, whose model is its annotation.
Makers = Mapping[Action, Callable[..., Command[Any]]]

_LAST_START_SECONDS = 12  # a transaction may then take 10 more, within the gateway's 30


class ItemResult(Answer):
    status: int
    body: Charged | Held | Refunded | Allowed | Released | Error
    headers: Annotated[dict[str, str], Field(description="Such as Idempotent-Replayed")]


class BatchResults(Answer):
    results: list[ItemResult]


def serve_batch(call: Call, items: Sequence[object], makers: Makers) -> BatchResults:
    runtime = call.runtime
    deadline = runtime.table.pacer.monotonic() + _LAST_START_SECONDS
    outcomes: dict[int, Outcome[Any]] = {}
    by_account = defaultdict[str, dict[int, Command[Any]]](dict)
    for place, item in enumerate(items):
        try:
            account_id, command = _command(call, item, makers)
            by_account[account_id][place] = command
        except Refusal as refusal:
            outcomes[place] = refusal

    def serve(account_id: str) -> None:
        commands = by_account[account_id]
        written = _write(runtime, account_id, list(commands.values()), deadline)
        outcomes.update(zip(commands, written, strict=True))

    runtime.side_by_side(serve, by_account)
    if denied := sum(isinstance(outcome, Denied) for outcome in outcomes.values()):
        runtime.count(Denied=denied)
    return {"results": [_result(outcomes[n], runtime.clock()) for n in range(len(items))]}


def _command(call: Call, given: object, makers: Makers) -> tuple[str, Command[Any]]:
    item = validated(BatchItem, given)
    own = replace(call, path={"account": item.account}, headers={})
    account_id, make = own.account, makers[item.action]
    body = validated(make.__annotations__["body"], within_limits(item.body))
    if request_id := item.request_id or body.request_id:
        path = {**own.path, "request_id": request_id}
        own = replace(own, path=path, headers={"idempotency-key": request_id})
    elif item.action != "check":
        raise invalid("request_id", "is required")
    return account_id, make(own, body)


def _write(
    runtime: Runtime, account_id: str, commands: list[Command[Any]], deadline: float
) -> list[Outcome[Any]]:
    """When storage fails, what comes later is not tried, so that the order holds."""
    outcomes: list[Outcome[Any]] = []
    while rest := commands[len(outcomes) :]:
        try:
            if runtime.table.pacer.monotonic() > deadline:
                raise busy()
            outcomes += runtime.ledger.write_some(account_id, rest)
        except Refusal as refusal:
            if STATUS[refusal.code] >= 500:
                runtime.logger.warning(refusal.message, route="POST /v1/batch", code=refusal.code)
            outcomes += [refusal] * len(rest)
        except Exception:
            runtime.logger.exception("Request failed", route="POST /v1/batch")
            outcomes.append(internal_error())
    return outcomes


def _result(outcome: Outcome[Any], now: int) -> ItemResult:
    if isinstance(outcome, Refusal):
        status, headers = STATUS[outcome.code], headers_for(outcome, now)
        return {"status": status, "body": error_of(outcome), "headers": headers}
    return {"status": 200, "body": outcome.answer, "headers": headers_of(outcome)}
