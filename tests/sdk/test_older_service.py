"""A deployment that is older than the client refuses the fields that it does not know."""

import json

import httpx2
import pytest

from tests.sdk.rig import Rig
from tokentill_client import InvalidRequest

NEWER = {"service_tier", "batch", "residency", "member", "return_url"}
NEWER |= {"partial", "can_wait", "uncapped", "choices"}
USED = {"model": "gpt-5", "usage": {"input_tokens": 1, "output_tokens": 1}, "service_tier": "flex"}


def as_the_first_release(request):
    body = json.loads(request.content or "{}")
    places = {"": body} | {
        f"{name}.{n}.": item
        for name in ("lines", "events")
        for n, item in enumerate(body.get(name, ()))
    }
    if field := next(
        (at + name for at, own in places.items() for name in NEWER & own.keys()), None
    ):
        error = {"code": "invalid_request", "message": f"{field}: is not a field of this request"}
        return httpx2.Response(400, json={"error": error, "field": field})
    return None


@pytest.fixture
def rig(till, is_async):
    rig = Rig(till, is_async)
    rig.network.answer = as_the_first_release
    return rig


def test_no_hold_fails_and_no_bill_is_lost_and_each_field_is_logged_once(till, rig, caplog):
    ask = rig.asker(partial=True, member="bot")
    ask(n=2)
    rig.network.sent.clear()
    ask(n=2)
    assert len(rig.network.sent) == 2
    assert till.account().view.pick("current_balance", "held") == (50_000 - 2 * 88, 0)
    assert caplog.text.count("`service_tier`") == caplog.text.count("`uncapped`") == 1


def test_fields_within_lines_and_events_are_left_out_too(till, rig):
    till.account().hold(50, request_id="h").ok
    assert rig.done(rig.till.settle("ada", "h", lines=[USED, USED])).charged == 4
    assert rig.done(rig.till.record_usage("ada", [USED | {"batch": True}]))[0].charged == 2


def test_it_asks_again_in_case_the_deployment_has_been_upgraded(till, rig):
    rig.done(rig.till.charge("ada", **USED))
    rig.network.answer, rig.clock.seconds = lambda _: None, 301
    rig.done(rig.till.charge("ada", **USED))
    assert rig.network.bodies("/charges")[-1]["service_tier"] == "flex"


def test_a_members_session_never_becomes_the_owners_and_a_slip_is_still_an_error(till, rig):
    till.account()
    assert rig.done(rig.till.session("ada", return_url="https://app.example")).url
    with pytest.raises(InvalidRequest, match="member"):
        rig.done(rig.till.session("ada", member="bot"))
    with pytest.raises(InvalidRequest, match="amont"):
        rig.done(rig.till.charge("ada", amount=1, amont=1))
