"""An account with every bound reached must still be writable: DynamoDB's items end at 400 KB."""

import json

import pytest

from tests.support.aws import item_bytes
from tests.support.service import tokens
from tokentill.base.times import DAY, iso
from tokentill.ledger.core import account as bounds
from tokentill.pricing.catalog.scopes import MAX_PATTERN_BYTES, MAX_PATTERNS
from tokentill.pricing.catalog.windows import MAX_ALLOWANCES, MAX_LIMITS

MOST = 400 * 1024
PACKS = 10


def name(prefix, number):
    return f"{prefix}{number}".ljust(64, "_")


def widest(tag, *models):
    """A scope of the most patterns and bytes, which has these models."""
    size = MAX_PATTERN_BYTES // MAX_PATTERNS
    patterns = [f"{tag}-{n}".ljust(size, "x") for n in range(MAX_PATTERNS)]
    return {"models": [*models, *patterns[len(models) :]], "operations": patterns}


def catalog():
    lines = ['default_plan = "free"', 'unit.name = "credit"', "plans.free = {}"]
    lines += ['models."*" = { input = 1, output = 1 }']
    for n in range(PACKS):
        terms = {"price_cents": 100, "credits": 12, "expires_after_days": 300, **widest(n, "m*")}
        lines += [f"packs.p{n}.{key} = {json.dumps(value)}" for key, value in terms.items()]
    for n in range(MAX_ALLOWANCES):
        table = f"plans.{name('plan', 0)}.allowances.{name('allowance', n)}"
        limit = f'{{ amount = 9, every = "day", models = ["m{n % 10}*", "m*{n // 4}"] }}'
        lines += [f"{table}.amount = 12", f'{table}.every = "{n + 1}h"']
        lines += [f"{table}.limits.{name('limit', n)} = {limit}"]
    return "\n".join(lines)


def fill_limits(ada, path, until):
    """With the widest scopes for as long as they are accepted, and then with none."""
    for n in range(MAX_LIMITS):
        for ends in ({}, {"until": until}):
            plain = {"amount": 10**12, "every": "744h", **ends}
            for terms in (plain | widest(n, "m*"), plain):
                body = {"limits": {name("own", n): terms}}
                if (answer := ada.service.request("PUT", ada.path + path, body)).status == 200:
                    break
            assert answer.ok


@pytest.mark.long
def test_the_largest_account_and_its_records_fit_an_item(deploy):
    till = deploy(catalog())
    ada, now = till.account(plan=name("plan", 0)), till.stack.clock()
    for n in range(bounds.MAX_PURCHASE_POTS):
        ada.buy(f"p{n % PACKS}", drain=False)
    till.drain()
    for n in range(bounds.MAX_EXPIRING_GRANTS):
        scope = widest(f"g{n % bounds.MAX_SCOPED_GRANTS}", "m*")
        ada.grant(7, expires_at=iso(now + (100 + n) * DAY), **scope).ok
    fill_limits(ada, "", iso(now + 300 * DAY))
    fill_limits(ada, "/members", iso(now + 300 * DAY))

    def hold(numbers, model):
        body = {"input_tokens": 0, "max_output_tokens": 1, "ttl_seconds": 86_400}
        items = [
            {
                "action": "hold",
                "account": ada.id,
                "request_id": f"hold-{n}".ljust(40, "x"),
                "body": {"model": model(n), **body},
            }
            for n in numbers
        ]
        till.post("/v1/batch", {"items": items}).ok
        ada.grant(1).ok  # which pins them

    def work():
        ada.refund(ada.charge(model="m0", usage=tokens(1500)).ok["request_id"]).ok
        ada.hold(model="m1", input_tokens=1200, max_output_tokens=1).ok
        hold(range(30), lambda n: f"m{n % 10}".ljust(63, "x") + str(n // 4))
        assert 5 < len(ada.get("/holds")["holds"]) < 30  # for unlike work, which takes most room
        for start in range(100, 600, 125):
            hold(range(start, start + 125), lambda n: "m".ljust(64, "x"))

    largest = max(map(item_bytes, till.aws.writes_during(work)))
    assert len(ada.get("/holds")["holds"]) == 500
    assert largest + bounds.MAX_PINNED_BYTES < MOST
