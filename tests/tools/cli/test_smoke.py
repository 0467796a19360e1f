import json

import pytest

from tests.support.aws import fail_with
from tokentill.runtime.secrets import STRIPE_KEY, write_secret
from tokentill.store.catalogs import preset_names
from tokentill_tools.cli.smoke import trial


@pytest.fixture
def running(deploy, monkeypatch):
    def make(catalog="token-budget", **options):
        till = deploy(catalog, now=None, **options)
        monkeypatch.setenv("TOKENTILL_URL", till.listen(background=True))
        monkeypatch.setenv("TOKENTILL_ADMIN_KEY", till.key)
        return till

    return make


def having(status, ran):
    return {c["check"]: c["detail"] for c in json.loads(ran.out)["checks"] if c["status"] == status}


@pytest.mark.parametrize("preset", preset_names())
def test_it_passes_and_leaves_an_empty_erased_account(cli, running, preset):
    till = running(preset)
    ran = cli("smoke", "--json")
    assert having("failed", ran) == {} and ran.status == 0
    assert having("skipped", ran).keys() <= {"purchase", "recharge"}
    assert till.account(ran.json["account"]).balance == 0
    if preset == "token-budget":
        assert having("skipped", ran) == {} and till.stripe.recharges == ["succeeded"]


def test_it_moves_no_live_money(cli, running):
    till = running()
    write_secret(till.stack.operator, STRIPE_KEY, "sk_live_never_used")
    assert "not a test key" in having("skipped", cli("smoke", "--json"))["purchase"]
    assert till.stripe.stand_in.state.objects == {}


def test_it_says_what_failed_and_what_to_look_at(cli, running, monkeypatch):
    monkeypatch.setattr(trial, "PATIENCE_SECONDS", 1)
    till = running(stripe_key="")
    till.stack.pumps.clear()
    till.aws.inject("transact_write_items", fail_with("AccessDeniedException"), 1, "meter")
    ran = cli("smoke", "--json")
    failed = having("failed", ran)
    assert (ran.status, list(failed)) == (1, ["events stream", "hold", "debits stream"])
    assert "In the logs: " in failed["hold"] and "MeterFunction" in failed["hold"]
