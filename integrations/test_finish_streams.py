"""With `finish_streams`, a response whose caller has left is read to its end and billed exactly."""

import asyncio
import gc
import subprocess
import sys
import threading
import time
from contextlib import suppress
from functools import partial

import openai
import pytest

from integrations import libraries
from integrations.conftest import KEY
from integrations.libraries import said
from tokentill_client import AsyncTokentill

THINKS = {"model": "gpt-5", "messages": said("[thinks]"), "stream": True}
ALL_OF_IT = 1000 * 10 + 20_000 * 50


def connected(till, provider, ada, is_async=False, seconds=True):
    wrap = partial(till.wrap, account=ada.id, finish_streams=seconds)
    return libraries.Chat(provider.url, wrap, is_async).client


@pytest.mark.parametrize(
    "kind",
    [
        libraries.Chat,
        libraries.Responses,
        libraries.Anthropic,
        libraries.Gemini,
        libraries.Converse,
    ],
)
def test_a_reader_leaves_at_once_and_flush_waits_for_the_usage(till, provider, ada, kind):
    library = kind(provider.url, lambda client: till.wrap(client, ada.id, finish_streams=True))
    library.run("stream", "[thinks]", 2)
    gc.collect()
    assert till.balance(ada.id).held
    threading.Timer(0.2, provider.go_on.set).start()
    assert till.flush() and ada.bill == [ALL_OF_IT]


def test_a_stream_that_is_read_to_its_end_is_settled_before_the_loop_returns(till, provider, ada):
    provider.go_on.set()
    assert len(list(connected(till, provider, ada).chat.completions.create(**THINKS))) == 12
    assert ada.bill == [ALL_OF_IT]


def test_a_stream_that_is_dropped_unread_is_finished(till, provider, ada):
    connected(till, provider, ada).chat.completions.create(**THINKS)
    gc.collect()
    provider.go_on.set()
    assert till.flush() and ada.bill == [ALL_OF_IT]


def test_another_thread_may_close_it_in_the_middle_of_a_read(till, provider, ada):
    stream = connected(till, provider, ada).chat.completions.create(**THINKS)
    threading.Timer(0.3, lambda: (stream.close(), provider.go_on.set())).start()
    assert len(list(stream)) < 12
    assert till.flush() and ada.bill == [ALL_OF_IT]


def test_closing_the_providers_client_waits_too(till, provider, ada):
    with connected(till, provider, ada) as client:
        client.chat.completions.create(**THINKS).close()
        threading.Timer(0.2, provider.go_on.set).start()
    assert ada.bill == [ALL_OF_IT]


def test_a_stream_that_outlasts_its_time_is_closed_and_estimated(till, provider, ada):
    client, began = connected(till, provider, ada, seconds=0.3), time.monotonic()
    client.chat.completions.create(**THINKS | {"messages": said("[endless]")}).close()
    assert till.flush() and time.monotonic() - began < 15
    assert ada.estimate[1] == 15 and provider.sees_its_reader_leave()


def test_a_stream_that_breaks_in_the_background_is_estimated(till, provider, ada):
    client = connected(till, provider, ada)
    client.chat.completions.create(**THINKS | {"messages": said("[cut]")}).close()
    assert till.flush() and ada.estimate[1] == 15


def test_a_process_that_ends_waits_a_moment_for_it(sandbox, provider, ada):
    provider.go_on.set()
    script = f"""
import openai, tokentill_client
client = openai.OpenAI(base_url={provider.url!r}, api_key="dummy")
till = tokentill_client.Tokentill({sandbox!r}, {KEY!r})
till.wrap(client, {ada.id!r}, finish_streams=True).chat.completions.create(**{THINKS}).close()
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=120)
    assert (ended.returncode, ended.stderr, ada.bill) == (0, b"", [ALL_OF_IT])


async def closes(client, provider):
    async with await client.chat.completions.create(**THINKS) as stream:
        await anext(stream)


async def breaks(client, provider):
    async for _ in await client.chat.completions.create(**THINKS):
        break
    await asyncio.sleep(0.05)  # the library's stream is garbage once the loop has closed its reader
    gc.collect()


async def drops(client, provider):
    await client.chat.completions.create(**THINKS)
    gc.collect()


async def is_cancelled(client, provider, **asked):
    async def read():
        async for _ in await client.chat.completions.create(**THINKS | asked):
            pass

    task = asyncio.create_task(read())
    while not provider.requests:
        await asyncio.sleep(0.01)
    await asyncio.sleep(0.5)
    task.cancel()
    with suppress(asyncio.CancelledError):
        await task


async def is_cancelled_before_any_answer(client, provider):
    await is_cancelled(client, provider, messages=said("[thinks] [slow]"))


async def is_cancelled_with_no_stream(client, provider):
    await is_cancelled(client, provider, messages=said("[thinks] [slow]"), stream=False)


@pytest.mark.parametrize(
    "caller",
    [
        closes,
        breaks,
        drops,
        is_cancelled,
        is_cancelled_before_any_answer,
        is_cancelled_with_no_stream,
    ],
)
def test_however_an_async_caller_leaves_close_waits_for_the_usage(
    sandbox, provider, ada, caller, caplog
):
    async def main():
        async with AsyncTokentill(sandbox, KEY) as till:
            await caller(connected(till, provider, ada, is_async=True), provider)
            asyncio.get_running_loop().call_later(0.2, provider.go_on.set)

    asyncio.run(main())
    assert (ada.bill, caplog.text) == ([ALL_OF_IT], "")


def test_an_async_stream_that_outlasts_its_time_is_estimated(sandbox, provider, ada):
    async def main():
        async with AsyncTokentill(sandbox, KEY) as till:
            await is_cancelled(connected(till, provider, ada, True, seconds=0.3), provider)

    asyncio.run(main())
    assert ada.estimate[1] == 15


def test_a_loop_that_ends_first_bills_an_estimate(till, provider, ada):
    asyncio.run(closes(connected(till, provider, ada, is_async=True), provider))
    assert till.flush() and ada.estimate[0] > 0


@pytest.mark.parametrize("seconds", [-1, "yes", float("inf"), float("nan")])
def test_its_time_must_be_bounded(till, seconds):
    with pytest.raises(ValueError, match="finish_streams"):
        till.wrap(openai.OpenAI(api_key="dummy"), finish_streams=seconds)
