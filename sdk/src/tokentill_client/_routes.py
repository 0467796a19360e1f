"""The service's routes, for both clients."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import accumulate
from typing import Any, Required, TypedDict, Unpack

from tokentill_client import _results as results
from tokentill_client._batches import is_a_line
from tokentill_client._errors import NotFound, TokentillError
from tokentill_client._operations import operation
from tokentill_client._overage import Overage
from tokentill_client._paths import account_path, as_json, new_request_id
from tokentill_client._results import Charge, Result
from tokentill_client._steps import Steps
from tokentill_client._usage import NoUsage, Work, why_unbilled, work_body
from tokentill_client._wire import Wire

_EVENTS_PER_CALL = 200
_BYTES_PER_CALL = 1_000_000


class Limit(TypedDict, total=False):
    """A spending limit for which a number is not enough."""

    amount: Required[int]
    every: str
    models: Sequence[str]
    operations: Sequence[str]
    until: datetime | str


def _one_call_of(events: list[dict[str, Any]]) -> list[dict[str, Any]]:
    sizes = accumulate(len(as_json(event)) + 1 for event in events[:_EVENTS_PER_CALL])
    return events[: max(1, sum(size <= _BYTES_PER_CALL for size in sizes))]


def _as_event(event: Mapping[str, Any]) -> dict[str, Any] | Result:
    """A `Result` for a line of a batch that has nothing to send. Its id stays free for a retry."""
    own = {"request_id": event.get("request_id") or new_request_id()}
    if failure := why_unbilled(event.get("usage")):
        return Result(own, charged=0, warnings=[], skipped=failure)
    try:
        return own | work_body(event)
    except NoUsage as error:
        if not is_a_line(event["usage"]):
            raise
        return Result(own, error=Result(code="invalid_request", message=str(error)))


def _wish(plan: str | None, seats: int | None, extras: Mapping[str, int] | None) -> dict[str, Any]:
    return {"plan": plan, "seats": seats, "extras": None if extras is None else dict(extras)}


class Routes:
    _wire: Wire

    def _get(self, kind: type[Any], account: str, name: str, **query: Any) -> Steps[Any]:
        return self._wire.call(kind, "GET", account_path(account, name), query=query)

    def _post(self, kind: type[Any], account: str, *path: str, **body: Any) -> Steps[Any]:
        given = {name: value for name, value in body.items() if value is not None}
        return self._wire.call(kind, "POST", account_path(account, *path), given)

    @operation
    def open_account(
        self, account: str, *, email: str | None = None, timezone: str | None = None
    ) -> Steps[results.Balance]:
        """Opens it on the default plan if it is new, so it is safe to call at every sign-in."""
        opening: Steps[results.Balance] = self._post(
            results.Balance, account, email=email, timezone=timezone
        )
        try:
            return (yield from opening)
        except NotFound as error:
            message = (
                f"{error.message} Check the client's url. If it is right, your Tokentill "
                "deployment is older than open_account: upgrade it, or use put_account."
            )
            raise NotFound(message, error.code, error.status) from error

    @operation
    def check(self, account: str, **work: Unpack[Work]) -> Steps[results.Allowed]:
        """Raises `Refused` unless this would pass. With no work: is anything left?"""
        return self._post(results.Allowed, account, "check", **work_body(work))

    @operation
    def charge(
        self,
        account: str,
        *,
        request_id: str | None = None,
        wait_for_recharge: float | None = None,
        **work: Unpack[Work],
    ) -> Steps[Charge]:
        body = {"request_id": request_id or new_request_id(), **work_body(work)}
        waits = self._wire.waits(wait_for_recharge)
        return self._wire.gated(Charge, account_path(account, "charges"), body, waits)

    @operation
    def settle(
        self, account: str, request_id: str, *, lines: Iterable[Work] = (), **work: Unpack[Work]
    ) -> Steps[Charge]:
        """Settles a hold by its id, such as one that another process took."""
        listed = [work_body(line) for line in lines] or None
        path = ("holds", request_id, "settle")
        return self._post(Charge, account, *path, lines=listed, **work_body(work))

    @operation
    def release(self, account: str, request_id: str) -> Steps[Result]:
        return self._post(Result, account, "holds", request_id, "release")

    @operation
    def refund(
        self, account: str, request_id: str, *, response_status: int | None = None
    ) -> Steps[results.Refund]:
        path = ("charges", request_id, "refund")
        return self._post(results.Refund, account, *path, response_status=response_status)

    @operation
    def record_usage(
        self, account: str, events: Iterable[Mapping[str, Any]]
    ) -> Steps[list[Result]]:
        """Records finished work. Each result is a charge, or has an `error`.

        A line of a batch that failed is `skipped`, with nothing `charged`.
        After a failure, the error's `details["events"]` are the rest, with ids, to send again.
        """
        prepared = [_as_event(event) for event in events]
        bodies = [body for body in prepared if not isinstance(body, Result)]
        recorded: list[Result] = []
        while rest := bodies[len(recorded) :]:
            try:
                answer = yield from self._post(Result, account, "usage", events=_one_call_of(rest))
            except TokentillError as error:
                error.details["events"] = rest
                raise
            recorded += answer.results
        answers = iter(recorded)
        return [own if isinstance(own, Result) else next(answers) for own in prepared]

    @operation
    def quote(self, **work: Unpack[Work]) -> Steps[results.Quote]:
        return self._wire.call(results.Quote, "POST", "/v1/quote", work_body(work))

    @operation
    def balance(self, account: str) -> Steps[results.Balance]:
        return self._get(results.Balance, account, "balance")

    @operation
    def usage(
        self, account: str, *, days: int | None = None, member: str | None = None
    ) -> Steps[results.Usage]:
        return self._get(results.Usage, account, "usage", days=days, member=member)

    @operation
    def transactions(
        self,
        account: str,
        *,
        limit: int | None = None,
        cursor: str | None = None,
        reason: str | None = None,
        days: int | None = None,
        request_id: str | None = None,
        member: str | None = None,
    ) -> Steps[results.Transactions]:
        query = {"limit": limit, "cursor": cursor, "reason": reason, "days": days, "member": member}
        return self._get(
            results.Transactions, account, "transactions", request_id=request_id, **query
        )

    @operation
    def set_note(
        self, account: str, transaction_id: int, note: str | None
    ) -> Steps[results.Transaction]:
        path = account_path(account, "transactions", str(transaction_id))
        return self._wire.call(results.Transaction, "PATCH", path, {"note": note})

    @operation
    def plans(self) -> Steps[Result]:
        return self._wire.call(Result, "GET", "/v1/plans")

    @operation
    def pricing(self) -> Steps[Result]:
        return self._wire.call(Result, "GET", "/v1/pricing")

    @operation
    def holds(self, account: str) -> Steps[list[Result]]:
        return list((yield from self._get(Result, account, "holds"))["holds"])

    @operation
    def billing_history(
        self, account: str, *, limit: int | None = None, cursor: str | None = None
    ) -> Steps[Result]:
        return self._get(Result, account, "billing-history", limit=limit, cursor=cursor)

    @operation
    def redeem(self, account: str, code: str) -> Steps[results.Grant]:
        """`replayed` is true if the account had redeemed it before."""
        return self._post(results.Grant, account, "codes", code=code)

    @operation
    def packages(self, account: str) -> Steps[list[Result]]:
        return list((yield from self._get(Result, account, "packages"))["packages"])

    @operation
    def payments(
        self, account: str, *, limit: int | None = None, cursor: str | None = None
    ) -> Steps[Result]:
        return self._get(Result, account, "payments", limit=limit, cursor=cursor)

    @operation
    def checkout(
        self,
        account: str,
        *,
        package_id: str | None = None,
        plan: str | None = None,
        seats: int | None = None,
        extras: Mapping[str, int] | None = None,
        amount_cents: int | None = None,
        success_url: str | None = None,
        cancel_url: str | None = None,
        return_url: str | None = None,
    ) -> Steps[results.Checkout]:
        """With no `success_url`, a page confirms the payment and leads back to `return_url`.

        `seats` and `extras` are totals. For a subscriber, what is left out stays as it is.
        """
        urls = {"success_url": success_url, "cancel_url": cancel_url, "return_url": return_url}
        return self._post(
            results.Checkout,
            account,
            "checkout",
            package_id=package_id,
            amount_cents=amount_cents,
            **_wish(plan, seats, extras),
            **urls,
        )

    @operation
    def preview(
        self,
        account: str,
        plan: str | None = None,
        *,
        seats: int | None = None,
        extras: Mapping[str, int] | None = None,
    ) -> Steps[results.Preview]:
        """What `checkout` would charge and add."""
        wish = _wish(plan, seats, extras)
        return self._post(results.Preview, account, "checkout", "preview", **wish)

    @operation
    def cancel(
        self, account: str, *, now: bool = False, refund: bool = False
    ) -> Steps[results.Cancelled]:
        """Ends the subscription with its period. `now` and `refund` need an admin key."""
        return self._post(results.Cancelled, account, "cancel", now=now, refund=refund)

    @operation
    def receipt(self, account: str, payment_id: str) -> Steps[Result]:
        """Its `url` expires, so ask for it when the user clicks."""
        path = account_path(account, "payments", payment_id, "receipt")
        return self._wire.call(Result, "GET", path)

    @operation
    def start_trial(self, account: str, plan: str) -> Steps[results.Balance]:
        return self._post(results.Balance, account, "trial", plan=plan)

    @operation
    def billing_portal(self, account: str, *, return_url: str | None = None) -> Steps[Result]:
        return self._post(Result, account, "billing-portal", return_url=return_url)

    @operation
    def session(
        self,
        account: str,
        *,
        ttl_seconds: int | None = None,
        member: str | None = None,
        return_url: str | None = None,
    ) -> Steps[results.Session]:
        """A short-lived link to the account's billing page, which leads back to `return_url`."""
        body = {"ttl_seconds": ttl_seconds, "member": member, "return_url": return_url}
        return self._post(results.Session, account, "sessions", **body)

    @operation
    def set_auto_recharge(self, /, account: str, **settings: bool | int | None) -> Steps[Result]:
        """`enabled`, `threshold`, `monthly_cap_cents`."""
        return self._wire.call(Result, "PATCH", account_path(account, "auto-recharge"), settings)

    @operation
    def set_overage(
        self, account: str, *, enabled: bool | None = None, limit_cents: int | None = None
    ) -> Steps[Overage]:
        """What is left out stays as it is. The limit is for each month, before tax."""
        settings = {"enabled": enabled, "limit_cents": limit_cents}
        given = {name: value for name, value in settings.items() if value is not None}
        return self._wire.call(Overage, "PATCH", account_path(account, "overage"), given)

    @operation
    def set_alerts(self, /, account: str, **settings: bool | int | str | None) -> Steps[Result]:
        """`enabled`, `threshold_percent`, `email`."""
        return self._wire.call(Result, "PATCH", account_path(account, "alerts"), settings)

    @operation
    def reward(
        self, account: str, reward: str, *, referrer: str | None = None
    ) -> Steps[results.Grant]:
        return self._post(results.Grant, account, "rewards", reward=reward, referrer=referrer)

    @operation
    def create_key(
        self,
        account: str,
        label: str = "",
        *,
        monthly_limit: int | None = None,
        member: str | None = None,
    ) -> Steps[results.Key]:
        """Not retried: a lost reply would leave a key that nobody holds."""
        body = {"label": label, "monthly_limit": monthly_limit}
        body |= {"member": member} if member else {}
        return self._wire.call(
            results.Key, "POST", account_path(account, "keys"), body, repeatable=False
        )

    @operation
    def keys(self, account: str) -> Steps[list[results.Key]]:
        return [results.Key(key) for key in (yield from self._get(Result, account, "keys"))["keys"]]

    @operation
    def change_key(
        self, /, account: str, key_id: str, **changes: int | str | None
    ) -> Steps[results.Key]:
        """`monthly_limit`, `label`."""
        return self._wire.call(results.Key, "PATCH", account_path(account, "keys", key_id), changes)

    @operation
    def members(
        self, account: str, *, limit: int | None = None, cursor: str | None = None
    ) -> Steps[Result]:
        return self._get(Result, account, "members", limit=limit, cursor=cursor)

    @operation
    def member(self, account: str, member: str) -> Steps[results.Member]:
        return self._wire.call(results.Member, "GET", account_path(account, "members", member))

    @operation
    def set_member(
        self, /, account: str, member: str, **limits: int | Limit | None
    ) -> Steps[results.Member]:
        """`daily`, `weekly`, `monthly`, `total`, or any other name with a window of its own.

        None gives a limit back to the account's default.
        """
        path = account_path(account, "members", member)
        return self._wire.call(results.Member, "PUT", path, {"limits": limits})

    @operation
    def set_member_defaults(self, /, account: str, **limits: int | Limit | None) -> Steps[Result]:
        return self._wire.call(Result, "PUT", account_path(account, "members"), {"limits": limits})

    @operation
    def remove_member(self, account: str, member: str) -> Steps[Result]:
        return self._wire.call(Result, "DELETE", account_path(account, "members", member))

    @operation
    def revoke_key(self, account: str, key_id: str) -> Steps[Result]:
        return self._wire.call(Result, "DELETE", account_path(account, "keys", key_id))

    @operation
    def verify_key(self, key: str) -> Steps[results.Key]:
        """Gives the key's `account` and `key_id`, or raises `Unauthorized` with `invalid_key`."""
        return self._wire.call(results.Key, "POST", "/v1/keys/verify", {"key": key})

    @operation
    def put_account(self, /, account: str, **settings: Any) -> Steps[results.Balance]:
        """Needs an admin key. Settings left out are kept, and None clears one."""
        return self._wire.call(results.Balance, "PUT", account_path(account), settings)

    @operation
    def grant(
        self,
        account: str,
        amount: int,
        *,
        reason: str = "",
        expires_at: datetime | str | None = None,
        models: Sequence[str] | None = None,
        operations: Sequence[str] | None = None,
        needs_plan: bool | None = None,
        paid_cents: int | None = None,
        request_id: str | None = None,
    ) -> Steps[results.Grant]:
        """Needs an admin key. With `models` or `operations`, it pays for that work only.

        With `paid_cents`, what it was sold for elsewhere, it counts as bought.
        """
        terms = {"models": models, "operations": operations, "needs_plan": needs_plan}
        body = {"amount": amount, "reason": reason, "expires_at": expires_at, **terms}
        body["paid_cents"] = paid_cents
        return self._post(
            results.Grant, account, "grants", request_id=request_id or new_request_id(), **body
        )
