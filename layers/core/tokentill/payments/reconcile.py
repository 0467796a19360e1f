"""Finds what a lost webhook, a lost message or an interrupted change left undone."""

import heapq
from contextlib import ExitStack
from itertools import islice
from operator import itemgetter

from tokentill.base.times import DAY, MINUTE, SECOND
from tokentill.payments import intentions
from tokentill.payments.client import Object, Stripe
from tokentill.payments.events import EVENT_TYPES, subject
from tokentill.payments.fees import update_fees
from tokentill.payments.subscriptions import sync_and_finish
from tokentill.runtime.secrets import STRIPE_KEY, read_secret
from tokentill.runtime.wiring import Runtime
from tokentill.store.layout import SHARDS

_BUDGET_SECONDS = 540
_EVENTS_KEPT = 30 * DAY  # by Stripe
_OVERLAP = 10 * MINUTE  # an event may be listed a little after its own time
_EVENTS_PER_RUN = 1000
_TYPES = 20  # the most that one list takes
_BOOKMARK = "stripe-events"


def reconcile(runtime: Runtime) -> None:
    if read_secret(runtime, STRIPE_KEY) is None:
        return
    for shard in range(SHARDS):
        unfinished = runtime.directory.due("recharge", shard, runtime.clock())
        runtime.enqueue("RECHARGE_QUEUE_URL", ({"account": account} for account in unfinished))
    stripe = Stripe(runtime, _BUDGET_SECONDS)
    with ExitStack() as steps:  # each runs whatever became of the one before, the last one first
        steps.callback(_replay_events, runtime, stripe)
        steps.callback(update_fees, runtime, stripe)
        for subscription_id in intentions.unfinished(runtime):
            steps.callback(sync_and_finish, runtime, stripe, subscription_id)


def _replay_events(runtime: Runtime, stripe: Stripe) -> None:
    """Handles every event since the bookmark, which stops at the first one that fails."""
    now = runtime.clock()
    since = max(now - _EVENTS_KEPT, min(now, runtime.bookmarks.get(_BOOKMARK)))
    events, reached = _list(stripe, since, now)
    done, failures = set(), 0
    for event in events:
        if not stripe.has_time:
            reached = min(reached, event["created"] * SECOND)
            break
        if (found := subject(stripe, event)) is None or found in done:
            continue
        try:
            found[0](runtime, stripe, found[1], event["id"])
            done.add(found)
        except Exception:  # one payment must not keep the others from being credited
            runtime.logger.exception("Could not reconcile an event", stripe_event_id=event["id"])
            reached, failures = min(reached, event["created"] * SECOND), failures + 1
    runtime.bookmarks.set(_BOOKMARK, reached)
    if failures:
        raise RuntimeError(f"{failures} Stripe events could not be reconciled")


def _list(stripe: Stripe, since: int, until: int) -> tuple[list[Object], int]:
    """The oldest events after `since`, and the time up to which they are complete."""
    while True:
        created = {"gte": (since - _OVERLAP) // SECOND, "lte": until // SECOND}
        lists = (
            stripe.each("v1.events.list", types=list(EVENT_TYPES[n : n + _TYPES]), created=created)
            for n in range(0, len(EVENT_TYPES), _TYPES)
        )
        listed = heapq.merge(*lists, key=itemgetter("created"), reverse=True)
        can_narrow = until - since > _OVERLAP
        events = list(islice(listed, _EVENTS_PER_RUN + 1 if can_narrow else None))
        if len(events) <= _EVENTS_PER_RUN or not can_narrow:
            return events[::-1], until
        until = since + (until - since) // 2
