"""An app's earnings: derived from the journal, then collected as they come of age.

earned = what has been collected + what each open `Earning` has not given up yet
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice

from tokentill.base.answers import Answer, DecimalText, Time
from tokentill.base.errors import not_found
from tokentill.base.times import DAY, iso_or_none, utc_day
from tokentill.base.values import decimal_text
from tokentill.ledger.core.records import Entry
from tokentill.runtime.wiring import Runtime
from tokentill.store import layout
from tokentill.store.apps import App, Earning
from tokentill.store.documents import DocumentBatch
from tokentill.store.retry import Again
from tokentill.store.table import Key

_EARNINGS_PER_COMMIT = 50


class AppView(Answer):
    app: str
    markup_percent: DecimalText
    developer: str | None
    return_origins: list[str]
    earned: int
    paid_out: int
    owed: int
    payable: int
    in_dispute: int
    stripe_account: str | None
    blocked_reason: str | None
    last_paid_at: Time | None


def earning_keys(account_id: str, entry: Entry) -> list[Key]:
    return [layout.earning_key(account_id, pot, entry.app or "") for pot in entry.earned]


def count_earnings(documents: DocumentBatch, account_id: str, entry: Entry) -> None:
    day = utc_day(entry.charged_at or entry.at)
    for key, amount in zip(earning_keys(account_id, entry), entry.earned.values(), strict=True):
        earning = documents.get(key, Earning)
        earning.app = entry.app or ""
        so_far, last_at = earning.days.get(day, (0, entry.at))
        if amount > 0:
            earning.days[day] = (so_far + amount, max(last_at, entry.at))
        elif so_far >= -amount:
            earning.days[day] = (so_far + amount, last_at)
        else:  # its day has been collected
            earning.matured += amount


def void_earnings(runtime: Runtime, account_id: str, entry: Entry) -> None:
    """Sets an absolute share, so it is safe to repeat and needs no transaction."""
    assert entry.cancels is not None
    pot, part, whole = entry.cancels

    def set_share(key: Key) -> None:
        documents = DocumentBatch(runtime.table)
        if (earning := documents.get(key, Earning)).void_seq < entry.seq:
            earning.void, earning.void_seq = (part, whole), entry.seq
            documents.commit()

    for key in runtime.apps.earnings_on(account_id, pot):
        runtime.table.pacer.run(partial(set_share, key))


def collect(runtime: Runtime, app_id: str) -> None:
    cutoff = _cutoff(runtime)

    def collect_some(keys: list[Key]) -> None:
        documents = DocumentBatch(runtime.table)
        app = documents.get(layout.app_key(app_id), App)
        for earning, in_dispute in _load(runtime, documents, keys):
            due = _collectable(earning, in_dispute, cutoff)
            earning.collected, app.collected = earning.collected + due, app.collected + due
            for day, (amount, last_at) in list(earning.days.items()):
                if last_at <= cutoff:
                    earning.matured += amount
                    del earning.days[day]
        documents.commit()

    keys = runtime.apps.open_earnings(app_id)
    while some := list(islice(keys, _EARNINGS_PER_COMMIT)):
        runtime.table.pacer.run(partial(collect_some, some))


def app_view(runtime: Runtime, app_id: str) -> AppView:
    def read() -> AppView:
        if (app := runtime.apps.get(app_id)) is None:
            raise not_found(f"The app {app_id}")
        keys, cutoff = list(runtime.apps.open_earnings(app_id)), _cutoff(runtime)
        earnings = list(_load(runtime, DocumentBatch(runtime.table), keys))
        if runtime.apps.get(app_id) != app:  # a payout moved something between the two reads
            raise Again
        earned = app.collected + sum(earning.net() - earning.collected for earning, _ in earnings)
        of_age = app.collected + sum(_collectable(*pair, cutoff) for pair in earnings)
        return {
            "app": app_id,
            "markup_percent": decimal_text(app.markup_percent),
            "developer": app.developer,
            "return_origins": app.return_origins,
            "earned": earned,
            "paid_out": app.paid_out,
            "owed": earned - app.paid_out,
            "payable": max(0, of_age - app.paid_out),
            "in_dispute": sum(
                max(0, e.net() - e.collected) for e, disputed in earnings if disputed
            ),
            "stripe_account": app.stripe_account,
            "blocked_reason": app.blocked_reason if app.stripe_account else "not_onboarded",
            "last_paid_at": iso_or_none(app.last_paid_at),
        }

    return runtime.table.pacer.run(read)


def _collectable(earning: Earning, in_dispute: bool, cutoff: int) -> int:
    """Negative when something that was collected has since been cancelled."""
    due = earning.net(cutoff) - earning.collected
    return min(0, due) if in_dispute else due


def _load(
    runtime: Runtime, documents: DocumentBatch, keys: list[Key]
) -> Iterator[tuple[Earning, bool]]:
    documents.prefetch(keys)
    accounts = runtime.journal.stored_accounts([layout.owner_of(key) for key in keys])
    for key in keys:
        yield documents.get(key, Earning), accounts[layout.owner_of(key)].disputes > 0


def _cutoff(runtime: Runtime) -> int:
    apps = runtime.catalogs.get().in_force(now := runtime.clock()).catalog.apps
    return now - (apps.payout_after_days if apps else 7) * DAY
