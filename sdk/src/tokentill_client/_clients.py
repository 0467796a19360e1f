"""The blocking client and the asyncio one."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, Self, TypedDict, TypeVar, Unpack, cast

from tokentill_client._clock import Clock
from tokentill_client._holds import AsyncHold, Hold
from tokentill_client._lease_book import LeaseBook
from tokentill_client._leases import AsyncLease, Lease
from tokentill_client._link import Link
from tokentill_client._operations import Awaiting, Blocking
from tokentill_client._paths import new_request_id
from tokentill_client._paying import payment_link
from tokentill_client._routes import Routes
from tokentill_client._usage import Work, work_body
from tokentill_client._wire import RETRY_SECONDS, TIMEOUT_SECONDS, Waits, Wire
from tokentill_client._wrap.clients import wrapped
from tokentill_client._wrap.metering import Metering, WrapOptions
from tokentill_client._wrap.payer import Labels, Payer

C = TypeVar("C")


class HoldOptions(Work, total=False):
    request_id: str
    ttl_seconds: int
    partial: bool
    wait_for_recharge: float


class LeaseOptions(TypedDict, total=False):
    ttl_seconds: int
    settle_every: float
    app: str
    key_id: str
    member: str
    factors: list[str]
    metadata: dict[str, Any]


def _seller(
    run: Callable[[Any], Any], wire: Wire, account: str, request: dict[str, Any]
) -> Callable[..., Any]:
    return lambda *asked: run(payment_link(wire, account, request, *asked))


class _Client(Routes):
    def __init__(
        self,
        url: str,
        key: str,
        *,
        timeout: float = TIMEOUT_SECONDS,
        retry_for: float = RETRY_SECONDS,
        wait_for_recharge: float | None = None,
        user_token: str | None = None,
        http: Any = None,
        max_backlog: int = 10_000,
        group_calls: bool = True,
        _clock: Clock | None = None,
    ) -> None:
        """Times are in seconds. `user_token` is a user's JWT, to go with an app's key.

        `http` is your own client of httpx or httpx2.
        """
        if not url.startswith(("http://", "https://")):
            raise ValueError("Tokentill's url must start with http:// or https://.")
        if not (key := key.strip()) or not (key.isascii() and key.isprintable()):
            raise ValueError("Tokentill's key is empty or has characters that no key has.")
        headers = {"Authorization": f"Bearer {user_token or key}"}
        if user_token:
            headers["X-API-Key"] = key
        self._link = link = Link(http, max_backlog, _clock or Clock())
        wire = Wire(
            link, url.rstrip("/"), headers, timeout, retry_for, wait_for_recharge, group_calls
        )
        run = link.arun if isinstance(self, Awaiting) else link.run
        self._wire = replace(wire, seller=partial(_seller, run, wire))

    @property
    def backlog(self) -> int:
        """How many bills are waiting for the service to answer."""
        return len(self._link.backlog)

    def wrap(self, client: C, account: str | None = None, **options: Unpack[WrapOptions]) -> C:
        """A copy of an AI or HTTP client, in which every billable request is held and settled."""
        return cast(C, wrapped(client, Metering.of(self._wire, account, options)))

    def paid_by(self, account: str, **labels: Unpack[Labels]) -> Payer:
        """Within its `with` block, this account pays for what wrapped clients send."""
        return Payer(account, labels)

    def _hold(self, account: str, options: HoldOptions) -> tuple[Wire, str, dict[str, Any], Waits]:
        body = {"request_id": new_request_id(), **work_body(options)}
        return self._wire, account, body, self._wire.waits(body.pop("wait_for_recharge", None))

    def _lease(
        self, account: str, amount: int, options: LeaseOptions
    ) -> tuple[Link, LeaseBook, float]:
        labels: dict[str, Any] = dict(options)
        ttl_seconds, settle_every = labels.pop("ttl_seconds", 900), labels.pop("settle_every", 30)
        book = LeaseBook(self._wire, account, amount, ttl_seconds, labels)
        return self._link, book, min(settle_every, ttl_seconds / 3)


class Tokentill(_Client, Blocking):
    """Safe to share between threads."""

    def hold(self, account: str, **options: Unpack[HoldOptions]) -> Hold:
        """Reserves the most that the work may cost, or raises `Refused`."""
        hold = Hold(*self._hold(account, options))
        self._run(hold._open())
        return hold

    def lease(self, account: str, amount: int, **options: Unpack[LeaseOptions]) -> Lease:
        """Holds `amount` at a time and spends it locally, for one very busy account."""
        return Lease(*self._lease(account, amount, options))

    def flush(self) -> bool:
        """Waits for streams that are being finished, then sends the backlog for up to `retry_for`
        seconds. True if nothing is left."""
        backlog = self._link.backlog
        are_finished = backlog.errands.wait()
        return backlog.flush(self._wire.retry_for) and are_finished

    def close(self) -> None:
        self.flush()
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncTokentill(_Client, Awaiting):
    def hold(self, account: str, **options: Unpack[HoldOptions]) -> AsyncHold:
        """Use it with `async with`, or await it."""
        return AsyncHold(*self._hold(account, options))

    def lease(self, account: str, amount: int, **options: Unpack[LeaseOptions]) -> AsyncLease:
        """Use it with `async with`, or await it."""
        return AsyncLease(*self._lease(account, amount, options))

    async def flush(self) -> bool:
        """As `Tokentill.flush`."""
        await self._link.detached_work()
        backlog = self._link.backlog
        are_finished = not backlog.errands or await asyncio.to_thread(backlog.errands.wait)
        is_sent = not backlog or await asyncio.to_thread(backlog.flush, self._wire.retry_for)
        return is_sent and are_finished

    async def close(self) -> None:
        await self.flush()
        await self._link.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
