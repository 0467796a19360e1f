"""Metering: what a backend asks before a model call, and reports after it."""

from typing import TypeVar

from tokentill.api.auth import METERING, SERVICE
from tokentill.api.batch import BatchResults, Makers, serve_batch
from tokentill.api.bodies.metering import (
    BatchBody,
    ChargeBody,
    FinishedBody,
    HoldBody,
    Nothing,
    RefundBody,
    RewardBody,
    SettleBody,
    UsageBody,
)
from tokentill.api.router import Call, Router
from tokentill.base.answers import Answer, Error, error_of
from tokentill.base.errors import Refusal
from tokentill.ledger.core.command import Result
from tokentill.ledger.funding.grants import Granted
from tokentill.ledger.funding.rewards import Referral, VerifiedEmail
from tokentill.ledger.spending import metering
from tokentill.ledger.spending.bill import Markups, markup_of
from tokentill.ledger.spending.debits import Charged, Held
from tokentill.ledger.spending.refunds import Refunded
from tokentill.pricing.costs.work import Work
from tokentill.pricing.previews.quote import Quote
from tokentill.pricing.previews.quote import quote as quote_work
from tokentill.runtime.wiring import Handler

W = TypeVar("W", bound=Work)

api = Router()
handler = Handler(api.handle)


class UsageResults(Answer):
    results: list[Charged | Error]


@api.route("POST /v1/accounts/{account}/check", METERING)
def check(call: Call, body: HoldBody) -> Result[metering.Allowed]:
    """Would this pass? With no cost: is anything left? Writes nothing."""
    return call.runtime.ledger.write(call.account, _check(call, body))


@api.route("POST /v1/accounts/{account}/charges", METERING)
def charge(call: Call, body: ChargeBody) -> Result[Charged]:
    """Gate and debit."""
    return call.runtime.ledger.write(call.account, _charge(call, body))


@api.route("POST /v1/accounts/{account}/holds", METERING)
def hold(call: Call, body: HoldBody) -> Result[Held]:
    """Gate and reserve."""
    return call.runtime.ledger.write(call.account, _hold(call, body))


@api.route("POST /v1/accounts/{account}/holds/{request_id}/settle", METERING)
def settle(call: Call, body: SettleBody) -> Result[Charged]:
    """Debit the true cost, at the prices in force when the hold was taken."""
    return call.runtime.ledger.write(call.account, _settle(call, body))


@api.route("POST /v1/accounts/{account}/holds/{request_id}/release", METERING)
def release(call: Call, body: Nothing) -> Result[metering.Released]:
    """Give a hold up."""
    return call.runtime.ledger.write(call.account, _release(call, body))


@api.route("POST /v1/accounts/{account}/charges/{request_id}/refund", METERING)
def refund(call: Call, body: RefundBody) -> Result[Refunded]:
    """Undo a charge, a settled hold or a usage event."""
    return call.runtime.ledger.write(call.account, _refund(call, body))


@api.route("POST /v1/accounts/{account}/usage", METERING)
def record_usage(call: Call, body: UsageBody) -> Result[UsageResults]:
    """Record finished work. It is never refused for funds or limits."""
    commands = [_usage(call, event, event.request_id) for event in body.events]
    outcomes = call.runtime.ledger.write_all(call.account, commands)
    results = [
        error_of(o, request_id=event.request_id) if isinstance(o, Refusal) else o.answer
        for event, o in zip(body.events, outcomes, strict=True)
    ]
    replayed = bool(outcomes) and all(isinstance(o, Result) and o.replayed for o in outcomes)
    return Result({"results": results}, replayed)


@api.route("POST /v1/batch", METERING)
def batch(call: Call, body: BatchBody) -> BatchResults:
    """Up to 200 of the calls above, for any accounts. Each is answered as it would be alone."""
    return serve_batch(call, body.items, _MAKERS)


@api.route("POST /v1/quote", METERING)
def quote(call: Call, body: HoldBody) -> Quote:
    """Price work with no account."""
    now, (work, markups) = call.runtime.clock(), _with_markup(call, body)
    version = call.runtime.catalogs.get().in_force(now)
    if body.uncapped:
        most = version.catalog.holds.uncapped_output_tokens * body.choices
        work = work.model_copy(update={"max_output_tokens": most})
    return quote_work(version, work, markup_of(version.catalog, work.app, markups), now)


@api.route("POST /v1/accounts/{account}/rewards", SERVICE)
def reward(call: Call, body: RewardBody) -> Result[Granted]:
    """Give one of the catalog's rewards. Asking again gives the first answer."""
    command = Referral(body.referrer) if body.referrer else VerifiedEmail()
    return call.runtime.ledger.write(call.account, command)


def _with_markup(call: Call, work: W) -> tuple[W, Markups]:
    """An app's own key always works in that app's name."""
    if own := call.caller.app:
        if work.app not in (None, own):
            raise Refusal("forbidden", "This key is another app's. Leave `app` out.")
        work = work.model_copy(update={"app": own})
    return work, call.runtime.apps.markups([work.app])


def _check(call: Call, body: HoldBody) -> metering.Check:
    return metering.Check(*_with_markup(call, body), body.sizing)


def _charge(call: Call, body: ChargeBody) -> metering.Charge:
    request_id = call.request_id(body.request_id)
    return metering.Charge(request_id, *_with_markup(call, body), by_app=call.caller.app)


def _hold(call: Call, body: HoldBody, own_id: str | None = None) -> metering.OpenHold:
    request_id, (work, markups) = (
        own_id or call.request_id(body.request_id),
        _with_markup(call, body),
    )
    return metering.OpenHold(
        request_id, work, markups, body.ttl_seconds, body.sizing, by_app=call.caller.app
    )


def _settle(call: Call, body: SettleBody) -> metering.Settle:
    following = _hold(call, n, n.request_id) if (n := body.next_hold) else None
    work, markups = _with_markup(call, body)
    return metering.Settle(
        call.path["request_id"], work, markups, body.lines, following, by_app=call.caller.app
    )


def _release(call: Call, body: Nothing) -> metering.Release:
    return metering.Release(call.path["request_id"], by_app=call.caller.app)


def _refund(call: Call, body: RefundBody) -> metering.Refund:
    return metering.Refund(call.path["request_id"], body.response_status, by_app=call.caller.app)


def _usage(call: Call, body: FinishedBody, own_id: str | None = None) -> metering.RecordUsage:
    request_id = own_id or call.request_id(body.request_id)
    return metering.RecordUsage(request_id, *_with_markup(call, body), by_app=call.caller.app)


_MAKERS: Makers = {
    "check": _check,
    "charge": _charge,
    "hold": _hold,
    "settle": _settle,
    "release": _release,
    "refund": _refund,
    "usage": _usage,
}
