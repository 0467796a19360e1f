"""A hold that stands for several responses, or for a stream that is hard to read."""

import asyncio
import gc

import pytest

from tests.support.service import tokens
from tokentill_client import AsyncTokentill

ESTIMATE = {"model": "small", "input_tokens": 100, "max_output_tokens": 100}
GEMINI = {"model": "gemini-2.5-pro", "input_tokens": 100, "max_output_tokens": 2000}
BEDROCK = [
    {"contentBlockDelta": {"delta": {"text": "Hello"}}},
    {"metadata": {"usage": {"inputTokens": 800, "outputTokens": 40}}},
]


@pytest.mark.parametrize("turns", [1, 3, 150])
def test_added_responses_are_billed_when_the_block_fails(wallet, connect, turns):
    ada = wallet.account(funds=10_000)
    with pytest.raises(KeyError), connect(wallet).hold("ada", **ESTIMATE) as hold:
        for _ in range(turns):
            hold.add({"model": "small", "usage": tokens(10, 5)})
        raise KeyError
    assert ada.view.pick("current_balance", "held") == (10_000 - 20 * turns, 0)


def test_streams_and_responses_add_up_and_count_as_one_operation(deploy, connect):
    till = deploy("""
        default_plan = "p"
        unit.name = "x"
        plans.p.meters.chats = 5
        operations.chat = { hold = 10, meter = "chats" }
        models.small = { input = 1, output = 2 }
        models.large = { input = 10, output = 20 }
        addons.voice.cost = 5
    """)
    ada = till.account(funds=1000)
    with connect(till).hold("ada", operation="chat", addons=["voice"], **ESTIMATE) as hold:
        list(hold.stream([{"usage": tokens(10, 5)}], last=False))
        hold.add({"model": "large", "usage": tokens(10, 5)})
        hold.add(amount=7)
        assert hold.settle({"model": "unpriced", "usage": tokens(1, 1)}).charged == 235
    assert ada.view["limits"]["chats"]["used"] == 1 and ada.books_balance()


@pytest.mark.parametrize("usage", [{"promptTokenCount": 100}, {"trafficType": "ON_DEMAND"}])
def test_a_gemini_stream_that_is_left(till, connect, usage):
    chunk = {"candidates": [{"content": {"parts": [{"text": "x" * 400}]}}], "usageMetadata": usage}
    with connect(till).hold("ada", **GEMINI) as hold:
        for number, _ in enumerate(hold.stream([chunk] * 99), 1):
            if number == 10:
                break
    assert hold.charge.charged == 1100


def test_a_stream_that_names_no_model_is_billed_at_the_rate_for_any(till, connect):
    list(connect(till).hold("ada", operation="company_chat").stream(BEDROCK))
    entry = till.account().transactions[0]
    assert (entry["cost"], entry["metadata"]["estimated"]) == (840, True)


@pytest.mark.parametrize(("operation", "cost"), [("by_use", 33), ("fixed", 14)])
def test_and_with_no_such_rate_it_costs_what_was_held(deploy, connect, operation, cost):
    till = deploy("""
        default_plan = "p"
        unit.name = "x"
        plans.p = {}
        operations = { by_use.hold = 10, fixed.cost = 4 }
        factors.triple = 3
    """)
    ada = till.account(funds=100, cost_factor="1.1")
    hold = connect(till).hold("ada", operation=operation, factors=["triple"])
    list(hold.stream(BEDROCK))
    assert hold.held == cost == 100 - ada.balance and ada.books_balance()


def test_langchains_pieces_add_up_and_a_stream_left_near_its_end_is_estimated(till, connect):
    words = [{"content": "x" * 4, "usage_metadata": None}] * 290
    opening = {"content": "", "usage_metadata": tokens(4657, 1) | {"total_tokens": 4658}}
    closing = {"content": "", "usage_metadata": tokens(0, 78) | {"total_tokens": 78}}
    whole, left = (connect(till).hold("ada", **GEMINI) for _ in range(2))
    list(whole.stream([opening, *words, closing]))
    with left:
        chunks = left.stream([opening, *words, closing])
        [next(chunks) for _ in range(291)]
    assert (whole.charge.charged, left.charge.charged) == (4736, 4657 + 290)


def test_a_stream_that_a_framework_never_starts_is_billed_its_input(wallet, connect):
    ada, client = wallet.account(funds=1000), connect(wallet)
    client.hold("ada", **ESTIMATE).stream(["never read"])
    gc.collect()
    assert client.flush() and ada.view.pick("current_balance", "held") == (900, 0)


@pytest.mark.parametrize("waits_for_it", [True, False])
def test_a_task_that_is_cancelled_while_its_hold_opens_holds_nothing(wallet, waits_for_it):
    ada, cancel = wallet.account(funds=1000), []
    client = AsyncTokentill(wallet.listen(lambda request: cancel and cancel.pop()()), wallet.key)

    async def main():
        task = asyncio.ensure_future(client.hold("ada", amount=100))
        loop = asyncio.get_running_loop()
        cancel.append(lambda: loop.call_soon_threadsafe(task.cancel))  # once it is stored
        await asyncio.wait([task])
        assert task.cancelled()
        if waits_for_it:
            await client.close()

    asyncio.run(main())
    if not waits_for_it:
        asyncio.run(client.flush())
    assert ada.view.pick("current_balance", "held") == (1000, 0)


def test_breaking_out_of_an_async_generator_closes_it_once(wallet, caplog):
    ada, url, closed = wallet.account(funds=1000), wallet.listen(), []

    async def chunks():
        try:
            while True:
                yield "x" * 40
        finally:
            await asyncio.sleep(0.01)
            closed.append(True)

    async def main():
        async with (
            AsyncTokentill(url, wallet.key) as client,
            client.hold("ada", **ESTIMATE) as hold,
        ):
            async for _ in hold.stream(chunks()):
                break

    asyncio.run(main())
    assert (closed, ada.balance, caplog.text) == ([True], 880, "")


def test_a_loop_that_is_left_in_its_second_turn_is_billed_for_both(wallet, connect):
    ada = wallet.account(funds=10_000)
    chunks = [
        {"id": "a", "choices": [], "usage": {"prompt_tokens": 700, "completion_tokens": 30}},
        {"id": "b", "choices": [{"delta": {"content": "word" * 5}}]},
    ]
    hold = connect(wallet).hold("ada", model="small", input_tokens=100, max_output_tokens=50)
    list(hold.stream(chunks))
    assert ada.balance == 10_000 - (700 + 2 * 30) - (100 + 2 * 5)
