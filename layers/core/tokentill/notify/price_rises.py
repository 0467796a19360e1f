"""After a publication that raises a price, visits every account once to tell it."""

from itertools import islice
from typing import Any

from tokentill.ledger.core.command import Action
from tokentill.ledger.standing.price_notice import announce_rises
from tokentill.pricing.catalog.changes import rises
from tokentill.runtime.wiring import Runtime
from tokentill.store.layout import SHARDS

_BOOKMARK = "price-rises"
_ACCOUNTS_PER_MESSAGE = 100


def start_notices(runtime: Runtime) -> None:
    catalogs = runtime.catalogs.refresh()
    if not (unannounced := catalogs.versions[max(1, runtime.bookmarks.get(_BOOKMARK)) :]):
        return
    if any(
        rises(catalogs.before(version).catalog, version.catalog, plan)
        for version in unannounced
        for plan in version.catalog.plans
    ):
        pages = (
            {"version": unannounced[-1].number, "shard": n, "after": ""} for n in range(SHARDS)
        )
        runtime.enqueue("NOTICE_QUEUE_URL", ({"rise": page} for page in pages))
    runtime.bookmarks.set(_BOOKMARK, unannounced[-1].number)


def tell_a_page(runtime: Runtime, page: dict[str, Any]) -> None:
    if len(runtime.catalogs.get().versions) < page["version"]:
        runtime.catalogs.refresh()
    listed = runtime.directory.shard(page["shard"], page["after"], _ACCOUNTS_PER_MESSAGE)
    accounts = [found.account for found in islice(listed, _ACCOUNTS_PER_MESSAGE)]
    for account_id in accounts:
        runtime.ledger.write(account_id, Action(announce_rises), create=False)
    if len(accounts) == _ACCOUNTS_PER_MESSAGE:
        runtime.enqueue("NOTICE_QUEUE_URL", [{"rise": {**page, "after": accounts[-1]}}])
