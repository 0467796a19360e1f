import pytest

from tests.support.service import tokens


@pytest.fixture
def market(deploy):
    till = deploy("dollar-wallet")
    till.request("PUT", "/v1/admin/apps/chess", {"markup_percent": "20", "developer": "dev"}).ok
    till.own = till.account("dev").post("/sessions")["token"]
    return till


def test_a_developer_sets_the_markup_sees_the_earnings_and_starts_onboarding(market):
    path = "/v1/accounts/me/apps"
    market.request("PATCH", f"{path}/chess", {"markup_percent": "50"}, key=market.own).ok
    ada = market.account()
    ada.buy("basic")
    charged = ada.charge(model="gpt-4o", usage=tokens(1000), app="chess")["charged"]
    market.drain()
    [app] = market.get(path, key=market.own)["apps"]
    assert (charged, app["earned"], app["developer"]) == (3750, 1250, "dev")
    body = {"email": "dev@example.com", "country": "US"}
    assert "/connect/" in market.post(f"{path}/chess/onboarding", body, key=market.own)["url"]


def test_nobody_else_can(market):
    other, path = market.account().post("/sessions")["token"], "/v1/accounts/me/apps"
    assert market.get(path, key=other)["apps"] == []
    assert (
        market.request("PATCH", f"{path}/chess", {"markup_percent": "0"}, key=other).status == 404
    )
    body = {"email": "thief@example.com", "country": "US"}
    assert market.post(f"{path}/chess/onboarding", body, key=other).status == 404
    assert (
        market.request(
            "PATCH", f"{path}/chess", {"markup_percent": "1", "developer": "x"}, key=market.own
        ).status
        == 400
    )


def test_an_apps_key_opens_checkout_for_the_wallet_that_it_meters(market):
    key = market.post("/v1/admin/keys", {"role": "app", "app": "chess"}).ok["key"]
    opened = market.post("/api/payments/checkout", {"package_id": "basic"}, key=key).ok
    market.stripe.do(f"checkout/{opened['session_id']}/pay")
    assert market.account("dev").balance == 8_500_000
    assert market.post("/v1/accounts/ada/checkout", {"package_id": "basic"}, key=key).status == 403
