import pytest

from tests.support.stripe import checkout_token

SITE = "https://app.example"


@pytest.fixture
def till(deploy):
    return deploy("ai-credits", AllowedOrigins=SITE)


def test_a_service_key_opens_an_account_and_may_do_so_at_every_sign_in(till):
    key, path = till.new_key("service"), "/v1/accounts/ada"
    missing = till.get(f"{path}/balance", key=key)
    assert missing.status == 404 and "POST /v1/accounts/{account}" in missing["error"]["message"]
    details = {"email": "ada@example.com", "timezone": "Europe/Paris"}
    opened = till.post(path, details, key=key).ok
    assert opened.pick("plan", "current_balance", *details) == ("free", 200, *details.values())
    for body in (details, None):
        assert till.aws.writes_during(lambda body=body: till.post(path, body, key=key).ok) == []
    assert till.account().view["email"] == "ada@example.com"


@pytest.mark.parametrize("body", [{"plan": "pro"}, {"unlimited": True}, {"timezone": "Mars"}])
def test_it_sets_nothing_else(till, body):
    assert till.post("/v1/accounts/ada", body)["field"] == next(iter(body))
    assert till.get("/v1/accounts/ada/balance").status == 404


def test_a_checkouts_token_says_paid_only_once_the_credit_is_there(till):
    token = checkout_token(till.account(), amount_cents=700)
    waiting = till.get("/v1/visit", key=token).ok
    assert (waiting["return_url"], waiting["purchase"]["state"]) == (SITE, "pending")
    till.stripe.do(f"checkout/{till.stripe.objects('checkout.session')[0]['id']}/pay")
    paid = till.get("/v1/visit", key=token)["purchase"]
    assert paid == {"state": "paid", "credits": 700, "plan": None}
    till.wait(days=2)
    assert till.get("/v1/visit", key=token).status == 401


@pytest.mark.parametrize("route", ["/sessions", "/checkout"])
def test_the_way_back_must_be_one_of_the_products_sites(till, route):
    item = {"package_id": "pack_10"} if route == "/checkout" else {}
    for url in ("https://evil.example/", "javascript:alert(1)", f"{SITE}.evil.example"):
        assert till.account().post(route, **item, return_url=url)["field"] == "return_url"


def test_an_app_returns_to_its_own_sites_and_to_no_other_apps(deploy):
    till, keys = deploy("dollar-wallet"), {}
    for app in ("chess", "go"):
        settings = {"developer": "dev", "return_origins": [f"https://{app.upper()}.example/"]}
        made = till.request("PUT", f"/v1/admin/apps/{app}", settings).ok
        assert made["return_origins"] == [f"https://{app}.example"]
        keys[app] = till.post("/v1/admin/keys", {"role": "app", "app": app})["key"]
    body = {"package_id": "starter", "success_url": "https://chess.example/thanks"}
    answers = [till.post("/v1/accounts/me/checkout", body, key=key) for key in keys.values()]
    assert [answer.status for answer in answers] == [200, 400]
    bad = till.request("PUT", "/v1/admin/apps/go", {"return_origins": ["https://go.example/x"]})
    assert bad["field"] == "return_origins.0"
