"""`tokentill dev --state`."""

import itertools
import os
import pickle
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest

from tests.support.sandbox import TOKENTILL, sandbox
from tokentill_tools.sandbox import plain_data
from tokentill_tools.sandbox.emulator import local_client
from tokentill_tools.sandbox.state_folder import StateError, StateFolder

pytestmark = pytest.mark.long

CATALOG = """
default_plan = "free"
unit = { name = "credit" }
plans.free = { allowance = 1000 }
plans.pro = { allowance = 5000, price_cents = 2000 }
packs.small = { price_cents = 500, credits = 500 }
operations.look = { cost = 1 }
"""
START, LATER = "2027-03-02T00:00:00.000Z", "2027-03-09T00:00:00.000Z"


def post(http, path, **body):
    return http.post(path, json=body).raise_for_status().json()


def balance(http, account):
    return http.get(f"/v1/accounts/{account}/balance").raise_for_status().json()


def checkout(http, account):
    return post(http, f"/v1/accounts/{account}/checkout", package_id="small")


def refusal(*arguments, **environment):
    command = [TOKENTILL, "dev", "--port", "0", *arguments]
    ran = subprocess.run(
        command, capture_output=True, text=True, timeout=60, env=os.environ | environment
    )
    assert (ran.returncode, ran.stdout, "Traceback" in ran.stderr) == (1, "", False)
    return ran.stderr


def dead_letters(http):
    stack = http.get("/_dev/stack").json()
    sqs = local_client("sqs", stack["Emulator"])
    return sqs, sqs.get_queue_url(QueueName=f"{stack['StackName']}-DeadLetters")["QueueUrl"]


@pytest.fixture(scope="module")
def killed(tmp_path_factory):
    """A state whose sandbox was killed amid charges, with a payment's webhook still to be sent."""
    folder = tmp_path_factory.mktemp("killed")
    (folder / "catalog.toml").write_text(CATALOG)
    arguments = ("--state", folder / "state", "--catalog", folder / "catalog.toml", "--now", START)
    with (
        sandbox(*arguments, TOKENTILL_EVENTS_WEBHOOK_SECRET="whsec_a2VwdA==") as dev,
        dev.client() as http,
        ThreadPoolExecutor(3) as pool,
    ):
        post(http, "/_dev/clock", now=LATER)
        plan = post(http, "/v1/accounts/subscriber/checkout", plan="pro")
        post(http, "/_dev/pay", url=plan["checkout_url"])
        paid, undelivered, unpaid = (checkout(http, name) for name in ("paid", "late", "unpaid"))
        assert http.post(paid["checkout_url"], data={"choice": "ok"}).status_code == 303
        delayed = checkout(http, "delayed")["checkout_url"]
        payment = post(http, "/_dev/pay", url=delayed, card="delayed")["payment_id"]
        sqs, queue = dead_letters(http)
        sqs.send_message(QueueUrl=queue, MessageBody="waiting")
        numbers = itertools.count()

        def charge():
            post(http, "/v1/accounts/busy/charges", request_id=f"c{next(numbers)}", amount=1)

        def keep_charging():
            with suppress(httpx.TransportError):
                while True:
                    charge()

        try:
            for _ in range(3):
                pool.submit(keep_charging)
            for _ in range(10):
                charge()
            post(http, f"/_dev/stripe/checkout/{undelivered['session_id']}/pay")
        finally:
            dev.process.kill()
    return {"folder": folder, "banner": dev.banner, "unpaid": unpaid, "payment": payment}


@pytest.fixture
def state(killed, tmp_path):
    return shutil.copytree(killed["folder"] / "state", tmp_path / "state")


def test_everything_carries_on_after_a_kill(killed, state):
    arguments = ("--state", state, "--catalog", killed["folder"] / "catalog.toml", "--now", START)
    with sandbox(*arguments) as dev, dev.client() as http:
        assert f"(resumed, with the clock stopped at {LATER})" in dev.banner
        keys = re.findall(r"key +(tt_\w+)", killed["banner"])
        assert len(keys) == 2
        for key in keys:
            assert key in dev.banner
            answer = http.get(
                "/v1/accounts/paid/balance", headers={"Authorization": f"Bearer {key}"}
            )
            assert answer.json()["as_of"] == LATER
        assert len(http.get("/v1/admin/catalog").json()["versions"]) == 1

        post(http, "/_dev/drain")
        assert balance(http, "late")["current_balance"] == 1500
        post(http, f"/_dev/stripe/payments/{killed['payment']}/succeed")
        paying = http.post(killed["unpaid"]["checkout_url"], data={"choice": "ok"})
        assert paying.headers["Location"].startswith(f"{dev.url}/")
        for event in http.get("/_dev/stripe/events").json()["events"]:
            assert post(http, f"/_dev/stripe/events/{event['id']}/deliver") == {"status": 200}
        post(http, "/_dev/schedules/run")
        for account in ("paid", "late", "unpaid", "delayed"):
            assert balance(http, account)["current_balance"] == 1500
        assert balance(http, "subscriber")["plan"] == "pro"
        portal = post(http, "/v1/accounts/subscriber/billing-portal")["url"]
        assert "Cancel the plan" in http.get(portal).text

        spent = 1000 - balance(http, "busy")["current_balance"]
        assert spent >= 10 and http.get("/v1/accounts/busy/audit").json()["ok"]
        assert http.get("/v1/admin/stats").json()["spent"] == spent

        sqs, queue = dead_letters(http)
        assert [m["Body"] for m in sqs.receive_message(QueueUrl=queue)["Messages"]] == ["waiting"]
        stack = http.get("/_dev/stack").json()
        path = f"/{stack['StackName']}/events-webhook-secret"
        secret = local_client("ssm", stack["Emulator"]).get_parameter(
            Name=path, WithDecryption=True
        )
        assert secret["Parameter"]["Value"] == "whsec_a2VwdA=="

        assert f"another sandbox is using {state}" in refusal("--state", state)
        post(http, "/_dev/reset")
        dev.process.kill()
    with StateFolder(state) as folder:
        assert not any("busy" in item for item in folder.kept.items.values())
        assert folder.kept.admin_key == dev.key


def test_a_changed_catalog_is_published_once_and_a_stop_loses_nothing(state, tmp_path, capfd):
    dearer = tmp_path / "dearer.toml"
    dearer.write_text(CATALOG.replace("cost = 1", "cost = 7"))
    with sandbox("--state", state, "--catalog", dearer) as dev, dev.client() as http:
        assert f"{dearer} is now version 2" in capfd.readouterr().err
        post(http, "/v1/accounts/new/charges", request_id="last", operation="look")
    dearer.unlink()
    with sandbox("--state", state) as dev, dev.client() as http:
        assert balance(http, "new")["current_balance"] == 993
        versions = http.get("/v1/admin/catalog").json()["versions"]
        assert ["cost = 7" in version["toml"] for version in versions] == [False, True]


def test_a_start_that_does_not_suit_the_state_is_refused_and_changes_nothing(state, tmp_path):
    before, other = (state / "sandbox.state").read_bytes(), tmp_path / "other.toml"
    other.write_text(CATALOG.replace('"credit"', '"coin"'))
    said = refusal("--state", state, "--catalog", other)
    assert "cannot go from credit to coin" in said and "Leave out --catalog" in said
    assert "Unset STRIPE_SECRET_KEY" in refusal("--state", state, STRIPE_SECRET_KEY="sk_test_dummy")
    assert (state / "sandbox.state").read_bytes() == before


@pytest.mark.parametrize(
    ("harm", "problem"),
    [
        (lambda data: b"", "is damaged"),
        (lambda data: data[:-100], "is damaged"),
        (lambda data: data.replace(b"subscriber", b"subscribed"), "is damaged"),
        (lambda data: data.replace(b" 1 ", b" 2 ", 1), "by a later Tokentill"),
    ],
)
def test_a_file_that_cannot_be_read_is_left_alone(state, harm, problem):
    file = state / "sandbox.state"
    file.write_bytes(harmed := harm(file.read_bytes()))
    with pytest.raises(StateError, match=problem), StateFolder(state):
        pass
    assert file.read_bytes() == harmed


def test_a_half_written_save_is_ignored(state):
    (state / "sandbox.state.new").write_bytes(b"tokentill-sandbox 1 ")
    with StateFolder(state) as folder:
        assert folder.kept.catalog_text == CATALOG


def test_a_folder_that_cannot_be_written_is_refused(state):
    (state / "sandbox.state.new").mkdir()  # unlike a permission, this stops root too
    for path in (state, state / "sandbox.state", state / "sandbox.state" / "below"):
        with pytest.raises(StateError, match="cannot write the sandbox's state"), StateFolder(path):
            pass


def test_a_state_can_name_no_code():
    with pytest.raises(pickle.UnpicklingError, match="is not plain data"):
        plain_data.decode(pickle.dumps(range(3)))
    with pytest.raises(TypeError, match="is not plain data"):
        plain_data.encode([range(3)])
