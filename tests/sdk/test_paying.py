"""From sign-up, through a refusal, to a link at which the user can pay."""

import pickle

import pytest

from tests.sdk.rig import Rig
from tokentill_client import Forbidden, Refused, Tokentill, TokentillError, error_behind

APP = "https://app.example"


def refusal_of(work):
    with pytest.raises(Refused) as raised:
        work()
    return raised.value


def token_in(link):
    return link.partition("#token=")[2]


def can_buy(service, link):
    body = {"amount_cents": 500}
    return service.post("/v1/accounts/me/checkout", body, key=token_in(link)).status == 200


@pytest.fixture
def shop(deploy):
    return deploy("dollar-wallet", now="2026-12-20T12:00:00Z", AllowedOrigins=APP)


def test_a_service_key_opens_an_account_and_opening_it_again_changes_nothing(till):
    with Tokentill(till.listen(), till.new_key("service")) as client:
        opened = client.open_account("org/1", email="ada@example.com", timezone="Europe/Paris")
        client.charge("org/1", amount=5)
        again = client.open_account("org/1")
    assert (opened.current_balance, again.current_balance) == (50_000, 49_995)
    assert (again.email, again.timezone) == ("ada@example.com", "Europe/Paris")


def test_a_wrapped_calls_refusal_links_to_a_page_that_sells_and_leads_back(shop, is_async):
    rig = Rig(shop, is_async)
    rig.done(rig.till.open_account("ada"))
    refusal = error_behind(rig.clock.time_of(rig.asker())[1])
    link = rig.done(refusal.payment_link(return_url=f"{APP}/chat"))
    assert can_buy(shop, link)
    assert shop.get("/v1/visit", key=token_in(link))["return_url"] == f"{APP}/chat"


def test_a_plan_that_lacks_a_feature_links_to_the_billing_page(deploy, connect):
    client = connect(service := deploy("llm-credits"))
    client.open_account("ada")
    link = refusal_of(lambda: client.check("ada", operation="backtesting")).payment_link()
    assert service.get("/v1/accounts/me/balance", key=token_in(link))["account"] == "ada"


def test_a_member_gets_the_owners_page_only_when_that_is_asked_for(shop, connect):
    client = connect(shop)
    client.open_account("ada")
    members, owners = (client.create_key("ada", member=name).key_id for name in ("bot", None))
    for label in ({"member": "bot"}, {"key_id": members}):
        refusal = refusal_of(lambda label=label: client.charge("ada", amount=5, **label))
        assert not can_buy(shop, refusal.payment_link())
        assert can_buy(shop, refusal.payment_link(as_owner=True))
    assert can_buy(
        shop, refusal_of(lambda: client.charge("ada", amount=5, key_id=owners)).payment_link()
    )


@pytest.mark.parametrize(
    ("cost", "bought"), [(5, 4_050_000), (5_000_000, 8_500_000), (10**9, 46_500_000)]
)
def test_an_apps_key_opens_checkout_for_the_smallest_pack_that_covers_it(shop, cost, bought):
    ada = shop.account()
    shop.request("PUT", "/v1/admin/apps/chess", {"developer": "ada"}).ok
    key = shop.post("/v1/admin/keys", {"role": "app", "app": "chess"})["key"]
    with Tokentill(shop.listen(), key) as client:
        link = refusal_of(lambda: client.charge("me", amount=cost)).payment_link(return_url=APP)
        shop.stripe.do(f"checkout/{link.rpartition('/')[2]}/pay")
        shop.drain()
        assert ada.balance == bought
        ada.put(limits={"daily": 1})
        with pytest.raises(Forbidden, match="can only sell credit"):
            refusal_of(lambda: client.charge("me", amount=5)).payment_link()


def test_a_refusal_that_is_pickled_takes_no_key_with_it(shop, connect):
    client = connect(shop)
    pickled = pickle.dumps(refusal_of(lambda: client.charge("ada", amount=5)))
    assert shop.key.encode() not in pickled
    with pytest.raises(TokentillError, match=r"till\.session"):
        pickle.loads(pickled).payment_link()
