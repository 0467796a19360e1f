"""Auto-recharge is decided in the ledger write, so an account has one attempt in flight at most."""

from typing import Any

from tokentill.base.answers import Answer
from tokentill.base.errors import invalid
from tokentill.base.times import DAY, MINUTE, SECOND, iso_or_none
from tokentill.base.values import short_hash
from tokentill.ledger.core import counters
from tokentill.ledger.core.account import Attempt
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.records import Payment, payment_key
from tokentill.ledger.funding import offers
from tokentill.pricing.catalog.scopes import Labels

CEILING = "monthly_cap_reached"
NO_CARD = "no_payment_method"
_WORTH_WAITING_FOR = MINUTE  # an attempt that is older has met an outage, or a slow bank


class AutoRechargeView(Answer):
    enabled: bool
    threshold: int | None
    monthly_cap_cents: int | None
    paused_reason: str | None
    last_error: str | None
    pending: bool
    spent_this_month_cents: int
    offered: bool
    package_id: str | None
    thresholds: list[int]


def offered(books: Books) -> bool:
    return _pack(books) is not None


def _pack(books: Books) -> offers.Offer | None:
    """One that could not be spent would be bought again and again."""
    offer = offers.auto_recharge(books)
    pack = offers.pack(books, offer.pack) if offer and books.plan.auto_recharge else None
    is_stuck = pack and (pack.scope or (pack.terms.needs_plan and books.is_on_default_plan))
    return None if is_stuck else pack


def threshold(books: Books) -> int | None:
    offer = offers.auto_recharge(books)
    return books.account.recharge.threshold or (offer.threshold if offer else None)


def cap_cents(books: Books) -> int | None:
    state, offer = books.account.recharge, offers.auto_recharge(books)
    if state.uncapped or offer is None:
        return None
    return offer.monthly_cap_cents if state.monthly_cap_cents is None else state.monthly_cap_cents


def paused_reason(books: Books) -> str | None:
    state = books.account.recharge
    if not state.enabled:
        return None
    if not offered(books):
        return "plan_required"
    return state.paused_reason or (None if state.has_card else NO_CARD)


def is_armed(books: Books) -> bool:
    return books.account.recharge.enabled and not paused_reason(books) and not books.unlimited


def review(books: Books, refused_cost: int | None = None, work: Labels | None = None) -> None:
    """Starts an attempt if the account is under its threshold, or a pack would lift a refusal."""
    state = books.account.recharge
    if not state.enabled or state.attempt or state.paused_reason or books.unlimited:
        return
    offer, pack = offers.auto_recharge(books), _pack(books)
    if offer is None or pack is None:
        return
    would_cover = refused_cost and refused_cost <= books.available_for(work) + pack.credits
    if books.available >= (threshold(books) or 0) and not would_cover:
        return
    if not state.has_card:
        pause(books, NO_CARD)
    elif _passes_the_cap(books, pack.price_cents):
        state.paused_reason = CEILING
        state.paused_until = counters.resets_at(books, counters.RECHARGE_CENTS)
        until = iso_or_none(state.paused_until)
        books.announce(
            "recharge.ceiling_reached", monthly_cap_cents=cap_cents(books), resumes_at=until
        )
    else:
        state.attempts += 1
        # The time keeps ids apart even if a restored backup has wound the count back.
        attempt_id = "ar_" + short_hash(f"{books.account_id}|{state.attempts}|{books.now}")
        state.attempt = Attempt(
            id=attempt_id,
            pack=offer.pack,
            price_cents=pack.price_cents,
            credits=pack.credits,
            started_at=books.now,
            sold_under=pack.sold_under,
        )


def expected_soon(books: Books) -> int:
    """The credits of an attempt that a caller may as well wait for."""
    attempt = books.account.recharge.attempt
    return attempt.credits if attempt and books.now < attempt.started_at + _WORTH_WAITING_FOR else 0


def _passes_the_cap(books: Books, cents: int) -> bool:
    cap = cap_cents(books)
    return cap is not None and counters.used(books, counters.RECHARGE_CENTS) + cents > cap


def pause(books: Books, reason: str, error_code: str | None = None) -> None:
    """Lasts until a manual purchase succeeds."""
    state = books.account.recharge
    if state.enabled and state.paused_reason != reason:
        books.announce("recharge.failed", reason=reason, error_code=error_code)
    state.paused_reason, state.paused_until = reason, None


def rearm(books: Books, *, card_saved: bool) -> None:
    state = books.account.recharge
    state.has_card |= card_saved
    if state.paused_reason != CEILING and card_saved:
        state.paused_reason = state.last_error = None


def configure(books: Books, changes: dict[str, Any]) -> AutoRechargeView:
    state, offer = books.account.recharge, offers.auto_recharge(books)
    if offer is None or (changes.get("enabled") and not offered(books)):
        raise books.plan_required("auto-recharge", feature="auto_recharge")
    wanted = changes.get("threshold")
    if wanted is not None and offer.thresholds and wanted not in offer.thresholds:
        raise invalid("threshold", f"must be one of {', '.join(map(str, offer.thresholds))}")
    if changes.get("enabled") is not None:
        state.enabled = changes["enabled"]
    state.threshold = changes.get("threshold", state.threshold)
    if "monthly_cap_cents" in changes:
        before, cap = cap_cents(books), changes["monthly_cap_cents"]
        state.monthly_cap_cents, state.uncapped = cap, cap is None
        if state.paused_reason == CEILING and (cap is None or cap > (before or 0)):
            state.paused_reason = state.paused_until = None
    review(books)
    return settings_view(books)


def claim(
    books: Books, attempt_id: str, payment_method: str | None, tax: tuple[str, int] | None = None
) -> None:
    """Fixes the card and the tax before the charge, so that every retry sends the same request."""
    state = books.account.recharge
    attempt = state.attempt
    if attempt is None or attempt.id != attempt_id or attempt.payment_method:
        return
    if payment_method is None:
        state.has_card = False
    if not is_armed(books) or _passes_the_cap(books, attempt.price_cents):
        state.attempt = None
        return
    attempt.payment_method, attempt.tax = payment_method, tax
    record = books.record(payment_key(attempt_id))
    record.permanent = True
    record.payment = Payment(
        kind="auto_recharge",
        created_at=books.now - books.now % SECOND,  # Stripe's times are whole seconds
        amount_cents=tax[1] if tax else attempt.price_cents,
        number=books.account.seq,
        item=attempt.pack,
        credits=attempt.credits,
    )


def abandon(books: Books, attempt_id: str) -> None:
    """Drops an unwanted attempt that Stripe shows no trace of, once it cannot be under way."""
    state = books.account.recharge
    if (
        state.attempt
        and state.attempt.id == attempt_id
        and books.now > state.attempt.started_at + DAY
    ):
        state.attempt = None
        if payment := books.record(payment_key(attempt_id)).payment:
            payment.state, payment.error_code = "failed", "abandoned"


def settings_view(books: Books) -> AutoRechargeView:
    state, offer = books.account.recharge, offers.auto_recharge(books)
    return {
        "enabled": state.enabled,
        "threshold": threshold(books),
        "monthly_cap_cents": cap_cents(books),
        "paused_reason": paused_reason(books),
        "last_error": state.last_error,
        "pending": state.attempt is not None,
        "spent_this_month_cents": counters.used(books, counters.RECHARGE_CENTS),
        "offered": offered(books),
        "package_id": offer.pack if offer else None,
        "thresholds": offer.thresholds if offer else [],
    }
