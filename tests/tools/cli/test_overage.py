"""The commands on overage, and on credit that was sold elsewhere."""

import re
from pathlib import Path

import pytest

from tests.support.recipes import recipe
from tests.support.subscribers import Subscriber


@pytest.fixture
def catalog():
    return recipe("voice")


def test_check_states_a_plans_overage(cli, catalog):
    Path("catalog.toml").write_text(catalog)
    assert (
        "creator: overage at 0.3 USD for 1,000 characters; a limit of $100.00 a month, which the "
        "customer may raise to $1,000.00; invoiced monthly, or at $44.00"
    ) in cli("catalog", "check").out


def test_show_has_overage_and_a_grant_may_be_paid_for(cli, deploy, catalog):
    ada = Subscriber(cli.use(deploy(catalog)), "creator")
    ada.patch("/overage", enabled=True).ok
    ada.charge(150_000).ok
    shown = re.sub(" +", " ", cli("accounts", "show", "ada").out)
    for text in ("overage on", "50,000, for 1,500 of 10,000 cents", "overage unbilled 1,500 cents"):
        assert text in shown
    cli("accounts", "grant", "ada", "500", "--paid-cents", "400")
    history = ada.get("/billing-history")["history"]
    assert [item["amount_cents"] for item in history if item["kind"] == "grant"] == [400]
