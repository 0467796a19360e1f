"""The controls that an app's own tests use, through the fixture that the package installs."""

import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import httpx
import pytest

from tokentill_tools.testing import SandboxError

CHAT = {"model": "gpt-5", "messages": [{"role": "user", "content": "Hello"}]}


def charge(http, request_id="one", **options):
    body = {"request_id": request_id, "amount": 5}
    return http.post("/v1/accounts/ada/charges", json=body, **options)


def balance(http):
    return http.get("/v1/accounts/ada/balance").json()


def link(http, **body):
    http.put("/v1/accounts/ada", json={}).raise_for_status()
    return http.post("/v1/accounts/ada/sessions", json=body).json()["url"]


def test_a_reset_undoes_everything_and_keeps_the_keys(tokentill_sandbox, http):
    tokentill_sandbox.set_clock(datetime(2031, 1, 1, tzinfo=UTC))
    tokentill_sandbox.pay(link(http))
    assert balance(http)["as_of"] == "2031-01-01T00:00:00.000Z"
    toml = http.get("/v1/admin/catalog").json()["versions"][0]["toml"]
    draft = {"toml": toml.replace("allowance = 200\n", "allowance = 7\n")}
    http.post("/v1/admin/catalog", json=draft).raise_for_status()
    tokentill_sandbox.provider(output_tokens=3)
    tokentill_sandbox.outage("down")

    tokentill_sandbox.reset()

    assert http.get("/v1/accounts/ada/balance").status_code == 404
    assert tokentill_sandbox.control("/stripe/payments", "GET") == {"payments": []}
    assert tokentill_sandbox.control("/events", "GET") == {"events": []}
    assert tokentill_sandbox.control("/provider") == {"output_tokens": 45, "delay_seconds": 0}
    as_service = {"Authorization": f"Bearer {tokentill_sandbox.service_key}"}
    assert charge(http, headers=as_service).json()["current_balance"] == 195
    assert http.get("/v1/admin/catalog", headers=as_service).status_code == 403
    assert not balance(http)["as_of"].startswith("2031")


def test_a_reset_amid_requests_fails_none_of_them(tokentill_sandbox, http):
    with ThreadPoolExecutor(4) as pool:
        charges = [pool.submit(charge, http, f"c{n}") for n in range(30)]
        charges[3].result()
        tokentill_sandbox.reset()
    assert {done.result().status_code for done in charges} == {200}


def test_an_outage_spares_the_controls_and_the_mock_providers(tokentill_sandbox, http):
    tokentill_sandbox.outage("down")
    with pytest.raises(httpx.TransportError):
        charge(http)
    assert http.post("/_dev/openai/v1/chat/completions", json=CHAT).status_code == 200
    tokentill_sandbox.outage("up")
    assert charge(http, "two").json()["current_balance"] == 195


def test_a_request_that_hung_is_never_carried_out(tokentill_sandbox, http):
    tokentill_sandbox.outage("hang")
    with pytest.raises(httpx.ReadTimeout):
        charge(http, timeout=0.3)
    tokentill_sandbox.outage("hang", seconds=0.2)
    time.sleep(0.2)
    assert charge(http, "two").json()["current_balance"] == 195


def test_a_slow_request_is_carried_out_late_but_not_after_a_reset(tokentill_sandbox, http):
    tokentill_sandbox.outage("slow", seconds=0.3)
    assert charge(http).elapsed.total_seconds() >= 0.3
    tokentill_sandbox.outage("slow", seconds=60)
    with pytest.raises(httpx.ReadTimeout):
        charge(http, "two", timeout=0.3)
    tokentill_sandbox.reset()
    assert charge(http, "three").json()["current_balance"] == 195


def test_it_pays_at_a_checkout_or_a_billing_page(tokentill_sandbox, http):
    opened = http.post("/v1/accounts/ada/checkout", json={"amount_cents": 500}).json()
    tokentill_sandbox.pay(opened["checkout_url"], card="declined")
    tokentill_sandbox.pay(opened["checkout_url"])
    assert balance(http)["current_balance"] == 200 + 500
    with pytest.raises(SandboxError, match="is complete"):
        tokentill_sandbox.pay(opened["checkout_url"])
    tokentill_sandbox.pay(link(http))
    assert balance(http)["current_balance"] == 200 + 500 + 1000
    tokentill_sandbox.pay(link(http), plan="pro")
    assert balance(http)["plan"] == "pro"


def test_a_control_says_what_is_wrong_with_its_input(tokentill_sandbox, http):
    for control, problem in (
        (lambda: tokentill_sandbox.outage("sideways"), "mode: "),
        (lambda: tokentill_sandbox.provider(output_tokens=-1), "output_tokens: "),
        (lambda: tokentill_sandbox.pay("/pricing"), "url: must be a checkout's address"),
        (lambda: tokentill_sandbox.pay(link(http), package_id="pack_11"), "pack_11"),
    ):
        with pytest.raises(SandboxError, match=problem):
            control()
    for body in (b"[", b"{}", b'{"model": "m", "input": "x", "max_output_tokens": "9"}'):
        assert http.post("/_dev/openai/v1/responses", content=body).status_code == 400
    assert "has no route" in http.post("/_dev/anthropic/messages").json()["error"]["message"]


def test_a_mock_stream_arrives_over_the_delay(tokentill_sandbox, http):
    tokentill_sandbox.provider(output_tokens=10, delay_seconds=0.6)
    began = time.monotonic()
    path, body = "/_dev/openai/v1/chat/completions", CHAT | {"stream": True}
    with http.stream("POST", path, json=body) as reply:
        times = [time.monotonic() - began for line in reply.iter_lines() if line]
    assert len(times) == 13 and times[-1] >= 0.6 and times[-1] - times[0] > 0.2
