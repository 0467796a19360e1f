"""Making, listing and ending credit codes."""

import secrets
from typing import Annotated, Literal

from pydantic import Field

from tokentill.api.bodies.admin import CodeBody
from tokentill.base.answers import Answer, Time
from tokentill.base.errors import Refusal, invalid, not_found
from tokentill.base.times import iso, iso_or_none
from tokentill.base.values import Stored
from tokentill.ledger.core.records import Code
from tokentill.ledger.funding.codes import has_ended, is_used_up
from tokentill.pricing.catalog.scopes import Scope, ScopeView
from tokentill.reports.cursors import from_cursor, to_cursor
from tokentill.runtime.wiring import Runtime
from tokentill.store.codes import change_code, newest_codes

_LETTERS = "ABCDEFGHJKMNPQRSTVWXYZ23456789"  # none that is easily taken for another
_NOT_TERMS = {"text", "created_at", "created_by", "redemptions"}


class CodeView(ScopeView):
    code: str
    amount: int
    status: Literal["live", "expired", "used_up"]
    redemptions: int
    max_redemptions: int | None
    expires_at: Time | None
    credits_expire_at: Time | None
    credits_expire_after_days: int | None
    created_at: Time
    admin_user_id: str


class CodeList(Answer):
    codes: list[CodeView]
    next_cursor: str | None


class _Position(Stored):
    up_to: Annotated[str, Field(max_length=100)] = "~"


def create_code(runtime: Runtime, body: CodeBody, admin_id: str) -> CodeView:
    """The same terms again give the code as it stands."""
    now, terms = runtime.clock(), body.model_dump(exclude={"code"})
    text = body.code or "-".join(
        "".join(secrets.choice(_LETTERS) for _ in range(4)) for _ in range(3)
    )

    def create(known: Code | None) -> Code:
        if known and known.model_dump(exclude=_NOT_TERMS) != terms:
            raise Refusal(
                "code_conflict",
                "There is already such a code, on other terms. Choose another text.",
            )
        for name in () if known else ("expires_at", "credits_expire_at"):
            if terms[name] is not None and terms[name] <= now:
                raise invalid(name, "must be in the future")
        return known or Code(text=text, created_at=now, created_by=admin_id, **terms)

    return _view(change_code(runtime.table, text, create), now)


def end_code(runtime: Runtime, text: str) -> CodeView:
    now = runtime.clock()

    def end(code: Code | None) -> Code:
        if code is None:
            raise not_found("The code")
        code.expires_at = min(now, code.expires_at or now)
        return code

    return _view(change_code(runtime.table, text, end), now)


def list_codes(runtime: Runtime, limit: int, cursor: str | None) -> CodeList:
    found = list(newest_codes(runtime.table, from_cursor(_Position, cursor).up_to, limit + 1))
    return {
        "codes": [_view(code, runtime.clock()) for _, code in found[:limit]],
        "next_cursor": to_cursor(_Position(up_to=found[limit][0])) if len(found) > limit else None,
    }


def _view(code: Code, now: int) -> CodeView:
    return {
        "code": code.text,
        "amount": code.amount,
        "status": "used_up" if is_used_up(code) else "expired" if has_ended(code, now) else "live",
        "redemptions": code.redemptions,
        "max_redemptions": code.max_redemptions,
        "expires_at": iso_or_none(code.expires_at),
        "credits_expire_at": iso_or_none(code.credits_expire_at),
        "credits_expire_after_days": code.credits_expire_after_days,
        **Scope(tuple(code.models), tuple(code.operations)).view(),
        "created_at": iso(code.created_at),
        "admin_user_id": code.created_by,
    }
