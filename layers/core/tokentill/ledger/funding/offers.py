"""What an account may buy: what its own catalog has, and what is new since at today's prices."""

from typing import NamedTuple

from tokentill.base.errors import invalid
from tokentill.ledger.core.books import Books
from tokentill.pricing.catalog.keys import AutoRecharge, Catalog, Pack, SaleTerms
from tokentill.pricing.catalog.plan_list import (
    TopUpOffer,
    sale_terms_view,
    top_up_credits,
    top_up_offer,
)
from tokentill.pricing.catalog.scopes import Scope
from tokentill.pricing.catalog.versions import Version

TOP_UP = "top_up"  # in a payment, in the place of a pack's name


class Offer(NamedTuple):
    price_cents: int
    credits: int
    terms: SaleTerms
    sold_under: int | None  # the version that has those terms, unless there are none

    @property
    def scope(self) -> Scope:
        return scope_of(self.terms)


def scope_of(terms: SaleTerms) -> Scope:
    return terms.scope if isinstance(terms, Pack) else Scope()


def terms_in(catalog: Catalog, item: str) -> SaleTerms:
    return catalog.packs.get(item) or (catalog.top_ups if item == TOP_UP else None) or SaleTerms()


def _offer(cents: int, credits: int, terms: SaleTerms, version: Version) -> Offer:
    return Offer(cents, credits, terms, version.number if sale_terms_view(terms) else None)


def pack(books: Books, name: str) -> Offer | None:
    for version in (books.version, books.todays_version):
        catalog = version.catalog
        plan = books.catalogs.find_plan(books.account.plan, version.number)
        found = catalog.packs.get(name) if plan.packs else None
        if found and (found.credits or plan.refill_price_per_1k):
            return _offer(found.price_cents, catalog.pack_credits(found, plan), found, version)
    return None


def packs(books: Books) -> dict[str, Offer]:
    names = books.catalog.packs | books.todays.packs
    return {name: offer for name in names if (offer := pack(books, name))}


def auto_recharge(books: Books) -> AutoRecharge | None:
    return books.catalog.auto_recharge or books.todays.auto_recharge


def top_ups(books: Books) -> TopUpOffer | None:
    return _top_ups(books)[0]


def _top_ups(books: Books) -> tuple[TopUpOffer | None, Version]:
    for version in (books.version, books.todays_version):
        plan = books.catalogs.find_plan(books.account.plan, version.number)
        if offer := top_up_offer(version.catalog, plan):
            break
    return offer, version


def top_up(books: Books, cents: int) -> Offer:
    offer, version = _top_ups(books)
    if offer is None:
        if books.todays.top_ups is None:
            raise invalid(
                "amount_cents", "the catalog has no [top_ups] table; add one, or sell a pack"
            )
        raise books.plan_required("top-ups")
    if not offer["min_cents"] <= cents <= offer["max_cents"]:
        raise invalid("amount_cents", f"must be from {offer['min_cents']} to {offer['max_cents']}")
    terms = version.catalog.top_ups or SaleTerms()
    return _offer(cents, top_up_credits(books.catalog, offer, cents), terms, version)
