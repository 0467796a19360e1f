import csv
import io
import json
from pathlib import Path

import pytest

from tests.support.service import tokens
from tests.support.subscribers import CENT_A_CREDIT, Subscriber
from tokentill.runtime.secrets import STRIPE_WEBHOOK_SECRET
from tokentill.store import layout
from tokentill.store.catalogs import preset_names
from tokentill.store.table import Put
from tokentill_tools.cli import doctor
from tokentill_tools.sandbox.server import Server


def test_a_catalog_from_init_to_publish(cli, till):
    cli.use(till).account().charge(model="m", usage=tokens(100, 10))
    assert [cli("catalog", "init", "--preset", "token-budget").status for _ in "ab"] == [0, 1]
    assert "333,333" in cli("catalog", "check").out
    path = Path("catalog.toml")
    path.write_text(path.read_text().replace("output = 1", "output = 3"), "utf-16")
    assert cli("catalog", "what-if", "--json").json["change"] == 20
    assert "Would publish version 2" in cli("catalog", "publish", "--dry-run").out
    assert cli("catalog", "publish", path, "--grandfather-days", 30, "--json").json["version"] == 2
    assert till.quote(model="m", usage=tokens(0, 1))["cost"] == 3
    path.write_text("defualt_plan = 1")
    failed = cli("catalog", "check", "--json")
    assert (
        failed.status == 1
        and 'did you mean "default_plan"' in json.loads(failed.out)["problems"][-1]
    )


def test_a_new_catalog_is_the_ordinary_price_list_and_shows_what_calls_cost(cli):
    assert cli("catalog", "init").status == 0
    rows = [" ".join(line.split()) for line in cli("catalog", "check").out.splitlines()]
    assert "a minute of audio whisper-1 0.78 credits $0.006 23.08%" in rows
    checked = cli("catalog", "check", "--json").json
    assert checked["warnings"] == [] and checked["samples"][3] == {
        "call": "an image",
        "model": "gpt-image-1",
        "cost": "5",
        "provider_cost": "0.04249",
        "margin_percent": "15.02",
    }


def test_keys(cli, till):
    cli.use(till)
    made = cli("keys", "create", "--label", "[bold]\x1b[2Japi", "--json").json
    assert "[bold]\\x1b[2Japi" in cli("keys", "list").out
    assert cli("keys", "revoke", made["key_id"]).status == 0
    refused = cli("keys", "list", "--key", made["key"])
    assert (refused.status, refused.err) == (
        1,
        "error: The credential is wrong, expired or revoked.\n",
    )


def test_show_grant_and_export(cli, till):
    cli.use(till)
    for _ in range(2):
        assert (
            cli("accounts", "grant", "a|b", 500, "--request-id", "g").out
            == "a|b: 50,000 -> 50,500\n"
        )
    assert cli("accounts", "grant", "=c", -20, "--json").json["current_balance"] == 49_980
    assert "50,500 tokens" in cli("accounts", "show", "a|b").out
    assert cli("accounts", "show", "nobody").status == 1
    rows = list(csv.DictReader(io.StringIO(cli("export").out)))
    assert [(row["account"], row["delta"]) for row in rows[::2]] == [("'=c", "-20"), ("a|b", "500")]
    cli("export", "--balances", "--json", "-o", "out.json")
    assert [row["current_balance"] for row in json.loads(Path("out.json").read_text())] == [
        49_980,
        50_500,
    ]


def test_the_audit_exits_1_on_a_difference(cli, wallet):
    for name in "abc":
        cli.use(wallet).account(name, funds=5)
    assert cli("audit", "--json").json == {
        "ok": True,
        "accounts": 3,
        "entries": 3,
        "differences": [],
    }
    table = wallet.stack.operator.table
    item = table.get(layout.account_key("b"))
    table.commit([Put(item.key, item.body.replace('"g",0,5', '"g",0,6'), None, item.attributes)])
    assert (cli("audit").status, cli("audit", "a").status) == (1, 0)
    assert "stored 6, journal 5" in cli("audit", "b").out


def test_no_service_is_a_clear_error(cli):
    with Server() as server:
        url = server.url
    assert "no answer from" in cli("audit", "--url", url, "--key", "k").err
    assert "--url must" in cli("audit", "--url", f"{url}x", "--key", "k").err
    assert "Copy it again" in cli("audit", "--url", url, "--key", "k\u200b").err


@pytest.fixture
def deployed(cli, deploy, emulator, monkeypatch):
    """A CloudFormation stack in the emulator, whose outputs are those of a running sandbox."""
    till = deploy(stripe_key="")
    described = till.stack.description() | {"ApiUrl": till.listen()}
    outputs = {name: {"Value": value} for name, value in described.items() if name != "Emulator"}
    template = {"Resources": {"Unused": {"Type": "AWS::SQS::Queue"}}, "Outputs": outputs}
    stand_in = deploy().stripe
    outputs["StripeApiBase"] = {"Value": stand_in.stand_in.url}
    name = described["StackName"]
    emulator.client("cloudformation").create_stack(
        StackName=name, TemplateBody=json.dumps(template)
    )
    emulator.client("cloudformation").get_waiter("stack_create_complete").wait(
        StackName=name, WaiterConfig={"Delay": 0.1, "MaxAttempts": 600}
    )
    monkeypatch.setenv("TOKENTILL_STACK", name)
    return till, stand_in


def test_a_new_stack_from_its_first_key_to_a_clean_bill_of_health(cli, deployed, monkeypatch):
    till, stripe = deployed

    def lacks():
        checks = json.loads(cli("doctor", "--json").out)["checks"]
        return [check["detail"] for check in checks if check["status"] == "missing"]

    assert "keys bootstrap" in lacks()[0]
    monkeypatch.setenv("TOKENTILL_ADMIN_KEY", cli("keys", "bootstrap").out.strip())
    assert lacks() == ["There is no Stripe key: tokentill stripe setup"]
    monkeypatch.setenv("STRIPE_SECRET_KEY", "sk_test_wrong")
    assert cli("stripe", "setup").status == 1
    monkeypatch.setenv("STRIPE_SECRET_KEY", stripe.stand_in.KEY)
    first = cli("stripe", "setup", "--json").json
    assert cli("stripe", "setup", "--json").json == first
    counts = [
        len(stripe.objects(kind)) for kind in ("product", "price", "billing_portal.configuration")
    ]
    assert (counts, cli("doctor").status) == ([3, 3, 1], 0)

    [endpoint] = stripe.objects("webhook_endpoint")
    endpoint["enabled_events"].remove("invoice.paid")
    assert "lacks invoice.paid" in lacks()[0]
    assert (cli("stripe", "setup", "--json").json, lacks()) == (first, [])
    till.stack.client("ssm").delete_parameter(
        Name=f"/{till.stack.names['AWS::StackName']}/{STRIPE_WEBHOOK_SECRET}"
    )
    assert cli("stripe", "setup", "--json").json != first
    assert (len(stripe.objects("webhook_endpoint")), lacks()) == (1, [])


def test_the_check_refuses_a_price_that_stripe_would(cli, tmp_path):
    (file := tmp_path / "cheap.toml").write_text(CENT_A_CREDIT.replace("= 2000,", "= 10,"))
    ran = cli("catalog", "check", str(file), "--json")
    assert (ran.status, json.loads(ran.out)["problems"][0].split(":")[0]) == (
        1,
        "packs.pack.price_cents",
    )


def test_the_commands_that_need_aws_work_on_a_sandbox_too(cli, till):
    cli.use(till)
    assert [
        cli(*command).status
        for command in (("stripe", "setup"), ("doctor",), ("keys", "bootstrap"))
    ] == [0] * 3


@pytest.mark.parametrize(
    "fault", ["rak_invoice_read", "names no account", "buy nothing", "Stripe Tax"]
)
def test_the_doctor_finds_what_is_amiss_at_stripe(cli, deploy, fault):
    till = cli.use(deploy(CENT_A_CREDIT))
    ada = Subscriber(till, "small")
    if fault == "rak_invoice_read":
        till.stripe.do("dashboard/account", denied_permissions=[fault])
    elif fault == "names no account":
        ada.at_stripe["metadata"].clear()
    elif fault == "buy nothing":
        ada.dashboard("price", price_cents=800, own_product=True)
    else:
        till.publish("checkout.automatic_tax = true\n" + CENT_A_CREDIT).ok
    checks = json.loads(cli("doctor", "--json").out)["checks"]
    [lack] = (check["detail"] for check in checks if check["status"] == "missing")
    assert fault in lack


@pytest.mark.parametrize("preset", preset_names())
def test_the_demo_tells_its_story_under_every_preset(cli, deploy, preset):
    till = cli.use(deploy(preset))
    ran = cli("demo", *(["--url", till.url] if preset != "token-budget" else []))
    assert (ran.status, "5. Ask for more" in ran.out, "the same as the account" in ran.out) == (
        0,
        True,
        True,
    )


def test_erasing_asks_first_and_takes_any_id(cli, till):
    ada = cli.use(till).account("team/ada?", email="ada@example.com")
    assert "--yes" in cli("accounts", "erase", ada.id).err and ada.view["email"]
    assert cli("accounts", "erase", ada.id, "--yes", "--json").json["done"]
    assert cli("accounts", "show", ada.id, "--json").json["email"] is None


def test_doctor_checks_the_key_set_and_the_concurrency_quota(cli, deploy, issuer, monkeypatch):
    def missing():
        checks = json.loads(cli("doctor", "--json").out)["checks"]
        return {check["check"]: check["detail"] for check in checks if check["status"] == "missing"}

    cli.use(deploy(JwtIssuer=issuer.url, JwtAudience="api"))
    assert missing() == {}
    issuer.is_down = True
    monkeypatch.setattr(doctor, "_LEAST_CONCURRENCY", 10**6)
    assert "500" in missing()["key_set"] and "Service Quotas" in missing()["concurrency"]
