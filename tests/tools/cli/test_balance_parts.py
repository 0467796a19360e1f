"""The commands on balances that have named allowances, scopes and expiries."""

from pathlib import Path

import pytest

CATALOG = """
default_plan = "free"
unit.name = "credit"
models."*" = { input = 1, output = 1 }
operations.image.cost = 1
packs.bound = { price_cents = 100, credits = 100, needs_plan = true, expires_after_days = 30 }
packs.images = { price_cents = 100, credits = 40, operations = ["image"] }
plans.free = {}

[plans.pro.allowances.daily]
amount = 50
every = "day"
limits.session = { amount = 20, every = "5h" }
"""
TERMS = ("remaining", "usable", "models", "operations", "expires_at", "needs_plan")


def state(account):
    view = account.view
    parts = sorted(str([part.get(name) for name in TERMS]) for part in view["balances"])
    return view.pick("plan", "current_balance", "available", "debt"), parts


@pytest.fixture
def old(cli, deploy):
    return cli.use(deploy(CATALOG))


def test_an_export_and_an_import_keep_each_parts_terms(cli, old, deploy):
    ada, bob = old.account(plan="pro", funds=7), old.account("bob")
    ada.grant(5, models=["*-mini"], expires_at="2026-03-01T00:00:00Z").ok
    for pack in ("bound", "images"):
        bob.buy(pack)
    bob.record({"amount": 9}).ok
    old.account("cy", funds=3)
    cli("export", "--balances", "-o", "b.csv")
    new = cli.use(deploy(CATALOG))
    ran = cli("accounts", "import", "b.csv", "--json")
    assert ran.json["total"] == 12 + 131 + 3 and "50 of named allowances is left out" in ran.err
    assert cli("accounts", "import", "b.csv", "--json").json["imported"] == 0
    for name in ("ada", "bob", "cy"):
        assert state(new.account(name)) == state(old.account(name))
    assert new.account("bob").put(plan="pro")["available"] == bob.put(plan="pro")["available"] > 90
    assert new.account("bob").books_balance()


def test_parts_that_have_expired_changed_or_been_damaged(cli, old, deploy):
    ada = old.account()
    ada.grant(5, expires_at="2026-01-20T00:00:00Z").ok
    ada.grant(8, operations=["image"]).ok
    cli("export", "--balances", "-o", "b.csv")
    text, new = Path("b.csv").read_text(), cli.use(deploy(CATALOG, now="2026-02-01T00:00:00Z"))
    assert "5 of credit is left out" in cli("accounts", "import", "b.csv").err
    for before, after, says in (
        (": 8", ": 9", "was imported with 8 before"),
        ("operations", "operation", "balance_parts cannot be read (operation: "),
    ):
        Path("b.csv").write_text(text.replace(before, after))
        assert says in cli("accounts", "import", "b.csv").err
    assert new.account().view.pick("current_balance", "available") == (8, 0)


def test_a_grant_takes_terms_and_show_lists_the_parts(cli, old):
    ada = old.account(plan="pro", limits={"minis": {"amount": 9, "every": "2h", "models": ["*i"]}})
    terms = ("--model", "*-mini", "--operation", "image", "--needs-plan")
    cli("accounts", "grant", "ada", 30, *terms)
    assert cli("accounts", "grant", "ada", -31, *terms).status == 1
    cli("accounts", "grant", "ada", -5, *terms)
    shown = " ".join(cli("accounts", "show", "ada").out.split())
    assert "minis limit 0 of 9 in 2 hours for *i" in shown
    assert "daily 50 20 50 a day; refills 2026-01-16T00:00:00.000Z; session limit: 0 of 20" in shown
    assert "given 25 25 only for *-mini and image; needs a plan" in shown and ada.books_balance()


def test_what_if_says_that_it_takes_no_account_of_allowances(cli, old):
    Path("catalog.toml").write_text(CATALOG)
    assert cli("catalog", "what-if").err == ""
    Path("catalog.toml").write_text(CATALOG.replace("amount = 20", "amount = 10"))
    assert "plans.pro: the draft changes allowances or limits" in cli("catalog", "what-if").err


def test_top_ups_and_expiries_are_in_the_journal_and_are_not_spending(cli, old):
    ada = old.account(plan="pro")
    ada.buy("bound")
    ada.charge(30).ok
    old.wait(days=31)
    ada.charge(1).ok
    old.drain()
    journal = cli("export").out
    assert "subscription_refill,20,0," in journal and '""allowances"": [""daily""]' in journal
    assert "expiry,-90,0," in journal and '""expired"": ""purchase""' in journal
    stats = old.get("/v1/admin/stats?days=90")
    totals = stats.pick("spent", "calls", "refunded", "purchased_cents", "credits_in_circulation")
    assert totals == (31, 2, 0, 100, 49)
