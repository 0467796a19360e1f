"""Telling an account, once, that a newer catalog raises its prices."""

from tokentill.base.answers import Answer, Time
from tokentill.base.times import iso
from tokentill.ledger.core.books import Books
from tokentill.pricing.catalog.versions import Version


class PriceRise(Answer):
    catalog_version: int
    applies_at: Time
    rises: list[str]


def rise_for(books: Books, version: Version) -> PriceRise | None:
    account = books.account
    if books.catalogs.superseded(version):
        return None
    if not (dearer := books.catalogs.rises(version.number, account.plan)):
        return None
    applies_at = books.catalogs.applies_at(version, account.subscribed_under)
    return {"catalog_version": version.number, "applies_at": iso(applies_at), "rises": dearer[:20]}


def coming_rise(books: Books) -> PriceRise | None:
    later = books.catalogs.versions[books.version.number :]
    return next(filter(None, (rise_for(books, version) for version in later)), None)


def announce_rises(books: Books) -> None:
    account, versions = books.account, books.catalogs.versions
    for version in versions[max(1, account.price_notice) :]:
        if rise := rise_for(books, version):
            account.price_notice = version.number
            books.announce("prices.rising", **rise)
