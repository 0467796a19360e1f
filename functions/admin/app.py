"""What only an operator may do."""

from tokentill import erasure
from tokentill.api import apps, codes, publishing
from tokentill.api.auth import ADMIN
from tokentill.api.bodies.admin import (
    AccountBody,
    AppBody,
    CatalogBody,
    CodeBody,
    GrantBody,
    OperatorKeyBody,
    WhatIfBody,
)
from tokentill.api.keys import KeyList, NewKey, key_view
from tokentill.api.router import CURSOR, DAYS, LIMIT, Call, Response, Router, Text
from tokentill.base.answers import Ok
from tokentill.base.errors import unknown_app
from tokentill.ledger.core.command import Result, fingerprint_of
from tokentill.ledger.funding.grants import Grant, Granted
from tokentill.ledger.standing.balance import BalanceView
from tokentill.ledger.standing.settings import UpdateAccount
from tokentill.reports.accounts import AccountList, search_accounts
from tokentill.reports.audit import Audit, audit
from tokentill.reports.earnings import AppView, app_view
from tokentill.reports.prometheus import CONTENT_TYPE, prometheus_text
from tokentill.reports.stats import Stats, statistics
from tokentill.reports.what_if import WhatIf, what_if
from tokentill.runtime.wiring import Handler, LambdaEvent, Runtime

api = Router()


def handle(event: LambdaEvent, runtime: Runtime) -> LambdaEvent:
    def go_on(message: dict[str, str]) -> None:
        erasure.go_on(runtime, message["erase"], enqueues=True, is_queued=True)

    if "Records" not in event:
        return api.handle(event, runtime)
    from tokentill.runtime.batches import each_message  # Powertools would slow every cold start

    return each_message(event, runtime, go_on)


handler = Handler(handle)


@api.route("PUT /v1/accounts/{account}", ADMIN)
def put_account(call: Call, body: AccountBody) -> Result[BalanceView]:
    """Create or update an account. Fields left out are kept, and null clears one."""
    command = UpdateAccount(body.model_dump(exclude_unset=True), call.caller.key_id or "")
    return call.runtime.ledger.write(call.account, command)


@api.route("DELETE /v1/accounts/{account}", ADMIN)
def erase_account(call: Call) -> erasure.Erased:
    """Revoke its keys, and remove its email, notes, labels and metadata. The amounts stay."""
    return erasure.erase(call.runtime, call.account, call.caller.key_id or "")


@api.route("POST /v1/accounts/{account}/grants", ADMIN)
def grant(call: Call, body: GrantBody) -> Result[Granted]:
    """Give credits, or take them away."""
    command = Grant(
        request_id=call.request_id(body.request_id),
        amount=body.amount,
        reason=body.reason,
        expires_at=body.expires_at,
        admin_id=call.caller.key_id or "",
        fingerprint=fingerprint_of(body),
        scope=body.scope,
        paid_cents=body.paid_cents,
        needs_plan=body.needs_plan,
    )
    return call.runtime.ledger.write(call.account, command)


@api.route("GET /v1/accounts/{account}/audit", ADMIN, cursor=CURSOR)
def audit_account(call: Call) -> Audit:
    """Rebuild the account from its journal."""
    return audit(call.runtime, call.account, call.query.get("cursor"))


@api.route("POST /v1/admin/keys", ADMIN)
def create_key(call: Call, body: OperatorKeyBody) -> NewKey:
    """Make a key. It is shown this once."""
    if body.app and call.runtime.apps.get(body.app) is None:
        raise unknown_app(body.app)
    secret, key = call.runtime.keys.create(body.role, label=body.label, app=body.app)
    return {"key": secret, **key_view(key)}


@api.route("GET /v1/admin/keys", ADMIN)
def list_keys(call: Call) -> KeyList:
    """The live keys that are not customers'."""
    return {"keys": [key_view(key) for key in call.runtime.keys.operator_keys()]}


@api.route("DELETE /v1/admin/keys/{key_id}", ADMIN)
def revoke_key(call: Call) -> Ok:
    """Revoke a key. It stops working everywhere within 60 seconds."""
    call.runtime.keys.revoke_operator_key(call.path["key_id"])
    return {"ok": True}


@api.route(
    "GET /v1/admin/accounts",
    ADMIN,
    q="Text to look for in ids and emails",
    plan="Only accounts on this plan",
    limit=LIMIT,
    cursor=CURSOR,
)
def accounts(call: Call) -> AccountList:
    """List and search accounts, in the order of their ids."""
    query, limit = call.query, call.clamped("limit", default=50, most=200)
    text, plan = query.get("q", ""), query.get("plan") or None
    return search_accounts(call.runtime, text, plan, limit, query.get("cursor"))


@api.route("GET /v1/admin/stats", ADMIN, days=DAYS)
def stats(call: Call) -> Stats:
    """Totals, trends, providers, margin and top customers."""
    return statistics(call.runtime, call.clamped("days", default=30, most=90))


@api.route("GET /v1/admin/metrics", ADMIN)
def metrics(call: Call) -> Text:
    """Counters in Prometheus' text format."""
    return Response(prometheus_text(call.runtime), CONTENT_TYPE)


@api.route("GET /v1/admin/catalog", ADMIN)
def catalog_versions(call: Call) -> publishing.CatalogVersionList:
    """Every version of the catalog."""
    return publishing.versions_view(call.runtime)


@api.route("POST /v1/admin/catalog", ADMIN)
def publish_catalog(call: Call, body: CatalogBody) -> publishing.Published:
    """Publish a catalog, or with `dry_run` only check it."""
    return publishing.publish(
        call.runtime,
        publishing.repriced(call.runtime, body.unit_price) if body.unit_price else body.toml or "",
        body.effective_at,
        body.grandfather_days,
        dry_run=body.dry_run,
        admin_id=call.caller.key_id,
    )


@api.route("POST /v1/admin/catalog/what-if", ADMIN)
def try_catalog(call: Call, body: WhatIfBody) -> WhatIf:
    """Price recent usage again under a draft catalog. Writes nothing."""
    return what_if(call.runtime, publishing.parse_draft(body.toml), body.days, body.cursor)


@api.route("PUT /v1/admin/apps/{app}", ADMIN)
def put_app(call: Call, body: AppBody) -> AppView:
    """Create or update an app."""
    return apps.put_app(call.runtime, call.path["app"], body.model_dump(exclude_unset=True))


@api.route("GET /v1/admin/apps/{app}", ADMIN)
def get_app(call: Call) -> AppView:
    """An app's markup, earnings and payouts."""
    return app_view(call.runtime, call.path["app"])


@api.route("GET /v1/admin/apps", ADMIN, cursor=CURSOR)
def list_apps(call: Call) -> apps.AppList:
    """Every app."""
    return apps.list_apps(call.runtime, call.query.get("cursor"))


@api.route("POST /v1/admin/codes", ADMIN)
def create_code(call: Call, body: CodeBody) -> codes.CodeView:
    """Make a credit code."""
    return codes.create_code(call.runtime, body, call.caller.key_id or "")


@api.route("GET /v1/admin/codes", ADMIN, limit=LIMIT, cursor=CURSOR)
def list_codes(call: Call) -> codes.CodeList:
    """Every code, newest first."""
    limit = call.clamped("limit", default=50, most=200)
    return codes.list_codes(call.runtime, limit, call.query.get("cursor"))


@api.route("DELETE /v1/admin/codes/{code}", ADMIN)
def end_code(call: Call) -> codes.CodeView:
    """End a code now. What it has given stays."""
    return codes.end_code(call.runtime, call.path["code"])
