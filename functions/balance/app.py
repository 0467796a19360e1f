"""What a customer has, where the rest went, and the customer's own keys and settings."""

from functools import cache, partial
from pathlib import Path
from typing import Annotated

from tokentill.api import keys, members
from tokentill.api.auth import APP, CUSTOMER, OPEN, OWNER, READER, SERVICE, SIGNED_IN_READER
from tokentill.api.bodies.admin import SignUpBody
from tokentill.api.bodies.customers import (
    AlertsBody,
    CustomerKeyBody,
    KeyChangeBody,
    MemberBody,
    NoteBody,
    SessionBody,
    VerifyBody,
)
from tokentill.api.keys import KeyList, KeyView, NewKey, Session, VerifiedKey
from tokentill.api.origins import own_origin, return_url
from tokentill.api.router import CURSOR, DAYS, LIMIT, Call, Response, Router, Text
from tokentill.api.static import StaticFile
from tokentill.base.answers import Answer, Ok
from tokentill.base.times import HOUR
from tokentill.base.values import checked_id
from tokentill.ledger.allowances.clock import WriteDue
from tokentill.ledger.core.command import Action, Result
from tokentill.ledger.core.records import member_key
from tokentill.ledger.spending import budget_alerts
from tokentill.ledger.standing import members as team
from tokentill.ledger.standing.balance import (
    BalanceView,
    HoldList,
    balance_view,
    holds_view,
    members_balance_view,
)
from tokentill.ledger.standing.settings import UpdateAccount
from tokentill.pricing.catalog.display import display
from tokentill.pricing.catalog.plan_list import PlanList, plans_view
from tokentill.pricing.previews.price_list import PriceList, price_list
from tokentill.reports.spreadsheet import transactions_csv
from tokentill.reports.transactions import (
    Filter,
    TransactionList,
    TransactionView,
    list_transactions,
    set_note,
)
from tokentill.reports.usage import UsageView, usage_report
from tokentill.runtime.wiring import Handler

api = Router()
handler = Handler(api.handle)

MEMBER = "Only what this member did"
FILTERS = {
    "member": MEMBER,
    "limit": LIMIT,
    "cursor": CURSOR,
    "reason": "Only entries with this reason",
    "days": DAYS,
    "request_id": "Only entries of this request",
    "format": "`json` or `csv`",
}


class Wallet(Answer):
    balance: int
    display: str


@api.route("POST /v1/accounts/{account}", SERVICE)
def open_account(call: Call, body: SignUpBody) -> Result[BalanceView]:
    """Open the account if need be, and answer with its balance. Fields left out are kept."""
    command = UpdateAccount(body.model_dump(exclude_unset=True), call.caller.key_id or "")
    return call.runtime.ledger.write(call.account, command)


@api.route("GET /api/v1/account/balance", SIGNED_IN_READER)
@api.route("GET /v1/accounts/{account}/balance", READER | APP)
def balance(call: Call) -> BalanceView:
    """The balance, plan and limits."""
    if member := call.caller.member:
        return members_balance_view(call.books(member), member)
    return balance_view(call.books())


@api.route("GET /v1/accounts/{account}/holds", CUSTOMER)
def holds(call: Call) -> HoldList:
    """The live holds, oldest first."""
    return holds_view(call.books())


@api.route("GET /v1/balance", SIGNED_IN_READER | APP)
def wallet(call: Call) -> Wallet:
    """The wallet of the key's owner, or of the token's user."""
    books = call.books()
    amount = books.account.balance
    return {"balance": amount, "display": display(books.catalog, amount)}


@api.route("GET /api/v1/account/usage", SIGNED_IN_READER, days=DAYS, member=MEMBER)
@api.route("GET /v1/accounts/{account}/usage", READER, days=DAYS, member=MEMBER)
def usage(call: Call) -> UsageView:
    """Spend by day, endpoint, model and member."""
    days, member = call.clamped("days", default=30, most=90), call.member(call.query.get("member"))
    return usage_report(call.runtime, call.books(), days, member)


@api.route("GET /api/v1/account/transactions", SIGNED_IN_READER, **FILTERS)
@api.route("GET /v1/accounts/{account}/transactions", READER, **FILTERS)
def transactions(call: Call) -> TransactionList | Annotated[Response, "text/csv"]:
    """The journal, newest first. With format=csv, the next cursor is in X-Next-Cursor."""
    request_id, as_csv = call.query.get("request_id"), call.choice("format", "json", "csv") == "csv"
    wanted = Filter(
        limit=call.clamped("limit", default=50, most=200),
        reason=call.query.get("reason") or None,
        days=call.clamped("days", default=0, most=36_500),
        request_id=checked_id("request_id", request_id) if request_id else None,
        member=call.member(call.query.get("member")),
        cursor=call.query.get("cursor"),
    )
    # A refill that the balance already shows has to be in the list too.
    call.runtime.ledger.write(call.account, WriteDue(), create=call.is_customer)
    page = list_transactions(call.runtime, call.account, wanted)
    if not as_csv:
        return page
    headers = {"Content-Disposition": 'attachment; filename="transactions.csv"'}
    if page["next_cursor"]:
        headers["X-Next-Cursor"] = page["next_cursor"]
    return Response(transactions_csv(page["transactions"]), "text/csv; charset=utf-8", 200, headers)


@api.route("PATCH /v1/accounts/{account}/transactions/{id}", CUSTOMER)
def note(call: Call, body: NoteBody) -> TransactionView:
    """Set a transaction's note. The entry itself never changes."""
    return set_note(call.runtime, call.account, call.path["id"], body.note)


@api.route("PATCH /v1/accounts/{account}/alerts", CUSTOMER)
def alerts(call: Call, body: AlertsBody) -> Result[budget_alerts.AlertsView]:
    """Change the settings of the budget mail."""
    changes, by_owner = body.model_dump(exclude_unset=True), call.caller.role in OWNER
    change = partial(budget_alerts.configure, changes=changes, by_owner=by_owner)
    return call.runtime.ledger.write(call.account, Action(change))


@api.route("POST /v1/accounts/{account}/keys", OWNER)
def create_key(call: Call, body: CustomerKeyBody) -> NewKey:
    """Make a customer key. It is shown this once."""
    return keys.create_customer_key(call.runtime, call.account, body)


@api.route("GET /v1/accounts/{account}/keys", CUSTOMER)
def list_keys(call: Call) -> KeyList:
    """The account's live keys."""
    return keys.list_customer_keys(call.runtime, call.books())


@api.route("PATCH /v1/accounts/{account}/keys/{key_id}", OWNER)
def change_key(call: Call, body: KeyChangeBody) -> KeyView:
    """Change a key's label or limit. A null limit removes it."""
    return keys.change_customer_key(call.runtime, call.account, call.path["key_id"], body)


@api.route("DELETE /v1/accounts/{account}/keys/{key_id}", OWNER)
def revoke_key(call: Call) -> Ok:
    """Revoke a customer key."""
    keys.revoke_customer_key(call.runtime, call.account, call.path["key_id"])
    return {"ok": True}


@api.route("POST /v1/keys/verify", SERVICE)
def verify_key(call: Call, body: VerifyBody) -> VerifiedKey:
    """Whose key is this?"""
    return keys.verify_customer_key(call.runtime, body.key)


@api.route("POST /v1/accounts/{account}/sessions", SERVICE)
def session(call: Call, body: SessionBody) -> Session:
    """A short-lived link to the account's billing page."""
    origin = own_origin(call.runtime, call.event)
    return_url(call.runtime, call.event, "return_url", body.return_url)
    return keys.open_session(call.runtime, call.account, origin, body)


@api.route("GET /v1/accounts/{account}/members", CUSTOMER, limit=LIMIT, cursor=CURSOR)
def list_members(call: Call) -> team.MemberList:
    """The members, in the order of their ids."""
    limit, cursor = call.clamped("limit", default=50, most=200), call.query.get("cursor")
    return members.list_members(call.runtime, call.books().account_id, limit, cursor)


@api.route("PUT /v1/accounts/{account}/members", OWNER)
def put_member_defaults(call: Call, body: MemberBody) -> Result[team.MemberDefaults]:
    """Set the limits of members that have none of their own."""
    change = partial(team.set_defaults, changes=body.changes)
    return call.runtime.ledger.write(call.account, Action(change))


@api.route("GET /v1/accounts/{account}/members/{member}", READER)
def get_member(call: Call) -> team.MemberView:
    """A member's limits, and what it has used."""
    call.member(name := call.path["member"])
    return team.existing_view(call.books(name), name)


@api.route("PUT /v1/accounts/{account}/members/{member}", OWNER)
def put_member(call: Call, body: MemberBody) -> Result[team.MemberView]:
    """Create a member, or change its limits. Those left out are kept, and null clears one."""
    name = call.path["member"]
    change = partial(team.set_limits, name=name, changes=body.changes)
    return call.runtime.ledger.write(call.account, Action(change, [member_key(name)]))


@api.route("DELETE /v1/accounts/{account}/members/{member}", OWNER)
def remove_member(call: Call) -> Ok:
    """Remove a member, with its limits, keys and sessions. Its entries stay."""
    members.remove_member(call.runtime, call.account, call.path["member"])
    return {"ok": True}


@api.route("GET /v1/pricing", OPEN)
def pricing(call: Call) -> PriceList:
    """Plans, packs, operations and the rates of models, as they are today."""
    now = call.runtime.clock()
    return price_list(call.runtime.catalogs.get().in_force(now).toml, now - now % HOUR)


@api.route("GET /v1/plans", OPEN)
def plans(call: Call) -> PlanList:
    """The plans on offer today."""
    return plans_view(call.runtime.catalogs.get().in_force(call.runtime.clock()).catalog)


@api.route("GET /health", OPEN)
def health(call: Call) -> Ok:
    """Answers once the catalog has been read and found valid."""
    version = call.runtime.catalogs.get().in_force(call.runtime.clock())
    return {"ok": bool(version.catalog.plans)}


@api.route("GET /openapi.json", OPEN)
def openapi(call: Call) -> Annotated[Response, "application/json"]:
    """This description."""
    return _description().answer(call)


@cache
def _description() -> StaticFile:
    text = Path(__file__).with_name("openapi.json").read_text("utf-8")
    return StaticFile(text, "application/json")


@api.route("OPTIONS /{proxy+}", OPEN)
def preflight(call: Call) -> Text:
    """A browser's CORS preflight. The router adds the origin if it is an allowed one."""
    headers = {
        "Access-Control-Allow-Methods": "GET, POST, PUT, PATCH, DELETE",
        "Access-Control-Allow-Headers": "Authorization, Content-Type, Idempotency-Key, X-API-Key",
        "Access-Control-Max-Age": "7200",
    }
    return Response("", "text/plain", 200, headers)
