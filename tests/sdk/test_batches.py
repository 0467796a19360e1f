"""Providers' batches, and their output, in millionths of a dollar."""

import pytest
from openai.types import Batch

from tests.sdk.answers import tokens

CHAT = {"prompt_tokens": 100_000, "completion_tokens": 10_000}
GEMINI = {
    "modelVersion": "gemini-3-flash-preview",
    "usageMetadata": {"promptTokenCount": 100_000, "candidatesTokenCount": 10_000},
}
CLAUDE = {"model": "claude-haiku-4-5", "usage": tokens(100_000, 10_000)}
GOOD = {
    "custom_id": "1",
    "response": {"status_code": 200, "body": {"model": "gpt-4o-mini", "usage": CHAT}},
    "error": None,
}
EXPIRED = {"custom_id": "2", "response": None, "error": {"code": "batch_expired", "message": "x"}}


@pytest.fixture
def client(deploy, connect):
    till = deploy("dollar-wallet", now="2026-12-20T12:00:00Z")
    till.account(funds=10**7)
    return connect(till)


def batch(model, used, completed, status="completed"):
    counts = {"completed": completed, "failed": 0, "total": completed}
    return Batch.construct(
        object="batch", model=model, status=status, usage=used, request_counts=counts
    )


def charges(client, *lines):
    return [r.charged for r in client.record_usage("ada", [{"usage": line} for line in lines])]


def test_openais_batch_is_billed_at_the_batch_tier(client):
    used = tokens(100_000, 10_000)
    assert charges(client, *(batch("gpt-5", used, n) for n in (1, 3, 7))) == [112_500] * 3
    assert charges(client, batch("gpt-5", used, 2, "expired")) == [112_500]
    assert charges(client, batch("gpt-5", None, 0, "failed")) == [0]
    with pytest.raises(ValueError, match="no usage"):
        charges(client, batch("gpt-5", None, 2))


def test_a_batchs_sum_is_not_one_long_request(client):
    [small] = charges(client, batch("gpt-5.4", tokens(100_000), 100))
    assert charges(client, batch("gpt-5.4", tokens(1_000_000), 1000)) == [10 * small]


OUTPUTS = {
    "OpenAI": (
        GOOD,
        10_500,
        [EXPIRED, {"custom_id": "3", "response": {"status_code": 400, "body": {"error": {}}}}],
    ),
    "Anthropic": (
        {"custom_id": "1", "result": {"type": "succeeded", "message": CLAUDE}},
        75_000,
        [{"custom_id": "2", "result": {"type": t}} for t in ("errored", "expired", "canceled")],
    ),
    "Gemini's file": (
        {"key": "1", "response": GEMINI},
        40_000,
        [{"key": "2", "error": {"code": 3}}, {"key": "3", "status": {"code": 3}}],
    ),
    "Gemini's inline": (
        {"metadata": {"key": "1"}, "response": GEMINI},
        40_000,
        [{"error": {"code": 3}}, {"response": None, "metadata": None, "error": {"code": 3}}],
    ),
    "Vertex AI": (
        {"request": {}, "status": "", "response": GEMINI},
        40_000,
        [{"request": {}, "status": "Bad Request", "response": {}}],
    ),
    "Bedrock": (
        {"recordId": "1", "modelInput": {}, "modelOutput": CLAUDE},
        75_000,
        [{"recordId": "2", "modelInput": {}, "error": {"errorCode": 400}}],
    ),
}


@pytest.mark.parametrize("shape", OUTPUTS)
def test_failed_lines_cost_nothing_and_lose_no_others(client, shape):
    good, cost, failed = OUTPUTS[shape]
    assert charges(client, *failed, good, *failed) == [*[0] * len(failed), cost, *[0] * len(failed)]
    assert client.balance("ada").current_balance == 10**7 - cost


def test_a_failed_lines_id_is_free_for_its_second_try(client):
    [first] = client.record_usage("ada", [{"request_id": "line-2", "usage": EXPIRED}])
    [second] = client.record_usage("ada", [{"request_id": "line-2", "usage": GOOD}])
    assert (first.skipped, second.charged, second.replayed) == ("batch_expired", 10_500, False)


def test_a_line_with_no_usage_is_an_error_of_its_own(client):
    silent = {"custom_id": "2", "response": {"status_code": 200, "body": {"results": []}}}
    first, second = client.record_usage("ada", [{"usage": silent}, {"usage": GOOD}])
    assert (first.error.code, second.charged) == ("invalid_request", 10_500)


def test_a_hold_settles_an_output_with_a_failed_line(client):
    hold = client.hold("ada", model="gpt-4o-mini", input_tokens=200_000, max_output_tokens=20_000)
    assert hold.settle(lines=[{"usage": EXPIRED}, {"usage": GOOD}]).charged == 10_500


def test_a_callers_own_record_of_a_call_gets_no_discount(client):
    assert (
        charges(client, {"request": {}, "response": GEMINI}, {"response": GEMINI}) == [80_000] * 2
    )
