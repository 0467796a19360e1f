import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


@pytest.fixture(scope="module")
def browser():
    path = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    if not path:
        stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        stop("no Chromium: install Debian's chromium, or set CHROMIUM to a browser's path")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def time_zone():
    """The viewer's. A test gives another as a parameter of this name."""
    return "UTC"


@pytest.fixture
def page(browser, time_zone):
    """Fails its test on any console error, and on any request that leaves loopback."""
    context = browser.new_context(accept_downloads=True, timezone_id=time_zone)
    page = context.new_page()
    page.errors, page.urls = [], []
    page.on("console", lambda message: message.type == "error" and page.errors.append(message.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("request", lambda request: page.urls.append(request.url))
    page.on(
        "dialog",
        lambda dialog: dialog.accept() if dialog.type == "confirm" else page.errors.append("alert"),
    )
    yield page
    context.close()
    assert page.errors == []
    assert [url for url in page.urls if not url.startswith(("http://127.0.0.1:", "data:"))] == []


@pytest.fixture
def site(deploy, page):
    """A deployment over HTTP, whose background work runs by itself."""
    served = []

    def make(catalog="token-budget", **parameters):
        served.append(service := deploy(catalog, **parameters))
        service.url = service.listen(background=True)
        for function in service.stack.functions.values():
            function.runtime.settings["PUBLIC_URL"] = service.url
        return service

    yield make
    page.goto("about:blank")  # or it would go on polling a server that has gone
