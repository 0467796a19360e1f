"""The TypeScript example, tested as its reader could test it: with the public kit alone."""

import json
import os
import shutil
import signal
import socket
import subprocess
from pathlib import Path
from urllib.request import Request, urlopen

import pytest
from playwright.sync_api import expect

from tokentill_tools.testing import start

PACKAGE = Path(__file__).parents[3] / "sdk-js"


@pytest.fixture(scope="module")
def built():
    if not (shutil.which("npm") and (PACKAGE / "node_modules").is_dir()):
        stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        stop("the example needs Node and its packages: run make lint-js first")
    subprocess.run(["npm", "run", "--silent", "build:test"], cwd=PACKAGE, check=True)


@pytest.fixture
def app(built):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url = f"http://localhost:{port}"
    with start("ai-credits", {"TOKENTILL_ALLOWED_ORIGINS": url}) as sandbox:
        settings = {"TOKENTILL_URL": sandbox.url, "TOKENTILL_KEY": sandbox.service_key}
        with subprocess.Popen(
            ["node", PACKAGE / "build/example/server.js"],
            env={"PATH": os.environ["PATH"], "PORT": str(port), **settings},
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                assert url in process.stdout.readline()
                yield url, sandbox, process
            finally:
                process.kill()


def ask_tokentill(sandbox, path, body=None):
    headers = {"Authorization": f"Bearer {sandbox.service_key}", "Content-Type": "application/json"}
    with urlopen(Request(f"{sandbox.url}/v1/accounts/{path}", body, headers)) as reply:
        return json.load(reply)


def test_a_new_user_runs_out_pays_and_goes_on_and_a_shutdown_loses_no_bill(browser, app):
    url, sandbox, process = app
    sandbox.provider(output_tokens=1000)  # 1.3 credits, of which the first call is charged 2
    page = browser.new_page()
    balance, answers = page.locator("#balance"), page.locator(".answer")
    send = page.get_by_role("button", name="Send")

    def ask(question):
        page.get_by_label("Question").fill(question)
        send.click()

    page.goto(url)
    expect(balance).to_have_text("200 credits")
    [user] = [cookie["value"] for cookie in page.context.cookies()]
    spent = b'{"amount": 198, "request_id": "150 questions"}'
    ask_tokentill(sandbox, f"{user}/charges", spent)
    ask("Hello")
    expect(balance).to_have_text("0 credits")
    expect(answers).not_to_be_empty()
    ask("And then?")
    expect(page.get_by_role("alert")).to_contain_text("You are out of credit.")

    page.get_by_role("link", name="Top up").click()
    page.get_by_role("button", name="Buy for $10").first.click()
    page.get_by_role("button", name="Pay", exact=True).click()
    page.get_by_role("status").filter(has_text="Payment received").get_by_role("link").click()
    expect(balance).to_have_text("1,000 credits")
    expect(page.get_by_label("Question")).to_have_value("And then?")

    sandbox.provider(output_tokens=1000, delay_seconds=1)
    send.click()
    expect(answers).not_to_be_empty()
    process.send_signal(signal.SIGTERM)
    assert process.wait(60) == 0
    debits = ask_tokentill(sandbox, f"{user}/transactions?reason=debit")["transactions"]
    assert (len(debits), debits[0]["output_tokens"]) == (3, 1000)
    assert ask_tokentill(sandbox, f"{user}/balance")["held"] == 0
    page.close()
