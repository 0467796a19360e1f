"""What an account may buy: what its own catalog has, and what is new since at today's prices."""

from typing import NamedTuple

from tokentill.base.errors import invalid
from tokentill.ledger.core.books import Books
from tokentill.pricing.catalog.keys import AutoRecharge
from tokentill.pricing.catalog.plan_list import TopUpOffer, top_up_credits, top_up_offer


class Offer(NamedTuple):
    price_cents: int
    credits: int


def pack(books: Books, name: str) -> Offer | None:
    for version in (books.version, books.todays_version):
        catalog = version.catalog
        plan = books.catalogs.find_plan(books.account.plan, version.number)
        found = catalog.packs.get(name) if plan.packs else None
        if found and (found.credits or plan.refill_price_per_1k):
            return Offer(found.price_cents, catalog.pack_credits(found, plan))
    return None


def packs(books: Books) -> dict[str, Offer]:
    names = books.catalog.packs | books.todays.packs
    return {name: offer for name in names if (offer := pack(books, name))}


def auto_recharge(books: Books) -> AutoRecharge | None:
    return books.catalog.auto_recharge or books.todays.auto_recharge


def top_ups(books: Books) -> TopUpOffer | None:
    for version in (books.version, books.todays_version):
        plan = books.catalogs.find_plan(books.account.plan, version.number)
        if offer := top_up_offer(version.catalog, plan):
            return offer
    return None


def top_up(books: Books, cents: int) -> Offer:
    if (offer := top_ups(books)) is None:
        if books.todays.top_ups is None:
            raise invalid(
                "amount_cents", "the catalog has no [top_ups] table; add one, or sell a pack"
            )
        raise books.plan_required("top-ups")
    if not offer["min_cents"] <= cents <= offer["max_cents"]:
        raise invalid("amount_cents", f"must be from {offer['min_cents']} to {offer['max_cents']}")
    return Offer(cents, top_up_credits(books.catalog, offer, cents))
