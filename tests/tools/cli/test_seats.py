"""The commands on seats, extras and members' own allowances."""

import re
from pathlib import Path

import pytest

from tests.support.recipes import WORKSPACE_OWN_ALLOWANCE, recipe
from tests.support.subscribers import Subscriber


@pytest.fixture
def catalog():
    return recipe("workspace") + WORKSPACE_OWN_ALLOWANCE


def test_check_shows_seats_members_and_extras(cli, catalog):
    Path("catalog.toml").write_text(catalog)
    shown = cli("catalog", "check").out
    for text in (
        "$30.00/seat/month",
        "free: at most 2 members",
        "team: 2 to 200 seats",
        "own gives each member 1,000 a month",
        "more_credits: an extra at $10.00/month that gives 1,000 a month; up to 100; with team,",
    ):
        assert text in shown


def test_setup_makes_the_prices_that_a_checkout_then_uses(cli, deploy, catalog):
    till = cli.use(deploy(catalog))
    made = cli("stripe", "setup", "--json").json
    ada = Subscriber(till, "team_yearly", extras={"more_credits": 1})
    prices = {item["price"]["id"] for item in ada.at_stripe["items"]["data"]}
    assert made["price of the extra more_credits, by the year"] in prices
    assert made["price of the extra more_credits, by the month"] not in prices


def test_show_has_seats_extras_and_what_waits(cli, deploy, catalog):
    ada = Subscriber(cli.use(deploy(catalog)), "team", seats=3, extras={"more_credits": 2})
    ada.charge(1, member="bob").ok
    ada.choose(seats=2, extras={"more_credits": 0})
    shown = re.sub(" +", " ", cli("accounts", "show", "ada").out)
    for text in (
        "seats 1 of 3 taken",
        "seats from the renewal 2",
        "extras 2 of more_credits",
        "extras from the renewal none",
        "all seats together",
    ):
        assert text in shown


def test_members_own_allowances_are_not_imported_as_credit(cli, deploy, catalog):
    cli.use(deploy(catalog)).account(plan="team", seats=3).charge(400, member="bob").ok
    cli("export", "--balances", "-o", "b.csv")
    cli.use(deploy(catalog))
    ran = cli("accounts", "import", "b.csv", "--json")
    assert ran.json["total"] == 6000 and "2,600 of named allowances is left out" in ran.err
