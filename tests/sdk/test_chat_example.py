"""The chat example in a real browser, tested with nothing but the kit that any app has."""

import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tokentill_client import Tokentill

CHAT = Path(__file__).parents[2] / "examples/chat"


@pytest.fixture(scope="module")
def listener():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener


@pytest.fixture(scope="module")
def address(listener):
    return f"http://127.0.0.1:{listener.getsockname()[1]}"


@pytest.fixture(scope="module")
def tokentill_catalog():
    return CHAT / "catalog.toml"


@pytest.fixture(scope="module")
def tokentill_settings(address):
    return {"TOKENTILL_ALLOWED_ORIGINS": address}


@pytest.fixture
def app(tokentill_sandbox, listener):
    settings = {
        "TOKENTILL_URL": tokentill_sandbox.url,
        "TOKENTILL_KEY": tokentill_sandbox.service_key,
        "OPENAI_BASE_URL": tokentill_sandbox.openai_base_url,
        "OPENAI_API_KEY": "any",
    }
    command = [sys.executable, "-m", "uvicorn", "app:app", "--fd", str(listener.fileno())]
    with subprocess.Popen(
        command, cwd=CHAT, env=os.environ | settings, pass_fds=[listener.fileno()]
    ) as process:
        yield process
        process.terminate()


@pytest.fixture
def browser():
    names = ("chromium", "chromium-browser")
    if not (path := os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, names)), "")):
        stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        stop("no Chromium: install Debian's chromium, or set CHROMIUM to a browser's path")
    expect.set_options(timeout=30_000)
    quiet = ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


def ask(page):
    page.get_by_label("Question").fill("Hi")
    page.get_by_role("button", name="Send").click()


def test_a_new_user_runs_out_pays_and_goes_on(app, address, browser):
    page = browser.new_page()
    page.goto(address)
    balance, answers = page.locator("#balance"), page.get_by_text("This is a made-up answer")
    for left in (15, 10, 5):
        expect(balance).to_have_text(f"{left} credits")
        ask(page)
    expect(balance).to_have_text("0 credits")
    ask(page)
    expect(answers).to_have_count(3)
    page.get_by_role("link", name="Add credit").click()
    page.get_by_role("button", name="Buy for $5").click()
    page.get_by_role("button", name="Pay", exact=True).click()
    expect(page.get_by_text("Payment received")).to_be_visible()
    page.get_by_role("link", name="Back to Chat").first.click()
    expect(balance).to_have_text("100 credits")
    ask(page)
    expect(answers).to_have_count(1)
    expect(balance).to_have_text("95 credits")


@pytest.mark.long
def test_a_bill_that_waits_at_sigterm_is_sent_before_the_app_ends(app, address, tokentill_sandbox):
    tokentill_sandbox.provider(delay_seconds=1)
    with httpx.stream("POST", f"{address}/chat", json={"text": "Hi"}, timeout=60) as answer:
        tokentill_sandbox.outage("down")
        assert answer.read().startswith(b"This is a made-up answer")
    app.terminate()
    with pytest.raises(subprocess.TimeoutExpired):
        app.wait(1)  # it stays for its bill
    tokentill_sandbox.outage("up")
    app.wait(60)
    with Tokentill(tokentill_sandbox.url, tokentill_sandbox.service_key) as till:
        balance = till.balance("user_42")
    assert (balance.current_balance, balance.held) == (10, 0)
