import gzip
import re

import pytest

from tests.support.marks import sampled
from tests.support.sandbox import sandbox
from tokentill.store.catalogs import preset_names
from tokentill_tools.sandbox.seed import seed


def test_pages_have_a_strict_policy_and_serve_nothing_but_their_files(till):
    for path in ("/billing", "/admin"):
        headers = till.get(path, key=None).ok.headers
        policy = headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "unsafe" not in policy and "http" not in policy
        assert headers["Referrer-Policy"] == "no-referrer"
    assert [till.get(f"/assets/{name}").status for name in ("dom.js", "..%2Fapp.py", "x")] == [
        200,
        404,
        404,
    ]


@pytest.mark.parametrize("preset", sampled(preset_names()))
def test_the_demo_data_is_a_month_of_sound_books(deploy, preset):
    till = deploy(preset)
    before = till.stack.clock()
    accounts = [till.account(name) for name in seed(till.stack)]
    assert till.stack.clock() == before and till.dead_letters() == []
    assert all(account.books_balance() for account in accounts)
    assert len(accounts[0].get("/usage")["daily"]) > 25


@pytest.mark.parametrize(("options", "accounts"), [((), 0), (("--demo",), 3)])
@pytest.mark.long
def test_only_a_demo_starts_with_accounts_and_links_to_them(options, accounts):
    with sandbox(*options) as dev, dev.client() as http:
        assert len(http.get("/v1/admin/accounts").json()["accounts"]) == accounts
        assert len(re.findall("/billing#token=", dev.banner)) == accounts
        assert f"{dev.url}/admin" in dev.banner


@pytest.mark.parametrize("path", ["/openapi.json", "/billing", "/assets/admin.js"])
def test_open_files_are_compressed_and_cacheable(till, path):
    plain = till.get(path, key=None).ok
    packed = till.get(path, key=None, headers={"accept-encoding": "br, gzip"}).ok
    assert (
        gzip.decompress(packed.body) == plain.body
        and "max-age=300" in plain.headers["Cache-Control"]
    )
    assert till.get(path, key=None, headers={"accept-encoding": "gzip;q=0"}).body == plain.body
    again = till.get(path, key=None, headers={"if-none-match": packed.headers["ETag"]})
    assert (again.status, again.body) == (304, b"")


@pytest.mark.parametrize("page", ["/billing", "/admin"])
def test_a_page_has_one_script_which_is_kept_for_ever(till, page):
    [address] = re.findall(r'<script[^>]* src="([^"]+)"', till.get(page).text)
    script = till.get(f"/{address}").ok
    assert not re.search(r"(?m)^(import|export) ", script.text)
    assert "immutable" in script.headers["Cache-Control"]
