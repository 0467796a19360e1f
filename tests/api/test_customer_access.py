import time

import jwt
import pytest
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from tokentill.api import key_set

ME = "/v1/accounts/me/balance"


def test_a_customer_key_is_verified_used_and_revoked(till):
    ada = till.account()
    made = ada.new_key(label="laptop")
    verified = till.post("/v1/keys/verify", {"key": made["key"]})
    assert verified.pick("account", "key_id") == ("ada", made["key_id"])
    assert till.get(f"{ME}?apiKey={made['key']}", key=None)["account"] == "ada"
    ada.charge(5, key_id=made["key_id"]).ok
    assert till.request("DELETE", f"/v1/accounts/bob/keys/{made['key_id']}").status == 404
    till.request("DELETE", f"{ada.path}/keys/{made['key_id']}").ok
    assert till.get(ME, key=made["key"]).status == 401
    assert till.post("/v1/keys/verify", {"key": made["key"]}).refusal == (401, "invalid_key")
    assert ada.charge(5, key_id=made["key_id"])["field"] == "key_id"
    entry = ada.transactions[0]
    assert (entry["key_label"], entry["key_prefix"]) == ("laptop", made["prefix"])
    assert ada.get("/keys")["keys"] == []


def test_only_a_customer_key_is_one(till):
    for other in (till.key, till.account().post("/sessions")["token"]):
        assert till.get(f"/v1/accounts/ada/balance?apiKey={other}", key=None).status == 401
        assert till.post("/v1/keys/verify", {"key": other}).status == 401


def test_a_keys_monthly_limit_is_enforced_in_the_ledger_write(till):
    ada = till.account()
    made = ada.new_key(monthly_limit=100)
    with_key = {"key_id": made["key_id"]}
    assert len(till.aws.during(lambda: ada.charge(60, request_id="c", **with_key).ok)) == 2
    ada.hold(30, request_id="h", **with_key).ok
    assert ada.charge(11, **with_key).pick("limit", "resets_at") == (
        "key_monthly",
        "2026-02-01T00:00:00.000Z",
    )
    assert ada.charge(11).status == 200
    ada.settle("h", amount=40)
    assert (ada.check(**with_key).status, ada.get("/keys")["keys"][0]["used_this_month"]) == (
        429,
        100,
    )
    assert till.post("/v1/accounts/me/checkout", {"plan": "pro"}, key=made["key"]).status == 403
    ada.refund("c")
    assert ada.charge(60, **with_key).status == 200
    till.at("2026-02-01T00:00:00Z")
    assert ada.charge(100, **with_key).status == 200


def test_an_account_has_fifty_keys_at_most(till):
    ada = till.account()
    assert [ada.post("/keys").status for _ in range(51)] == [200] * 50 + [400]


def test_a_session_expires_and_its_first_visit_creates_the_account(till):
    session = till.account().post("/sessions")
    assert session["url"].endswith(f"/billing#token={session['token']}")
    assert till.account().get("/balance").status == 404
    assert till.get(ME, key=session["token"])["current_balance"] == 50_000
    assert till.account().movements == [("signup_grant", 50_000)]
    till.at(session["expires_at"])
    assert till.get(ME, key=session["token"]).status == 401


@pytest.fixture
def site(deploy, issuer):
    return deploy(JwtIssuer=issuer.url, JwtAudience="api, https://app.example.com")


def test_tokens_as_the_common_providers_issue_them(site, issuer):
    for token in (
        issuer.token(aud=["api", "userinfo"]),  # Auth0
        issuer.token("ec"),  # Supabase
        issuer.token(aud=None, client_id="api"),  # Cognito
        issuer.token(aud=None, azp="https://app.example.com"),  # Clerk
    ):
        assert site.get(ME, key=token)["account"] == "auth0|abc"
    assert site.get("/v1/accounts/auth0%7Cabc/balance", key=token).status == 200
    assert site.get("/v1/accounts/bob/balance", key=token).status == 403
    assert issuer.fetches == 1


def test_bad_tokens_get_401(site, issuer, till):
    kid = {"kid": "rsa"}
    for token in (
        issuer.token(exp=time.time() - 60),
        issuer.token(exp=None),
        issuer.token(nbf=time.time() + 600),
        issuer.token(iss="https://other.example"),
        issuer.token(aud="other", azp="api"),
        issuer.token(aud=None),
        issuer.token(sub=None),
        issuer.token(sub="a\nb"),
        jwt.encode(issuer.claims(), None, "none", headers=kid),
        jwt.encode(issuer.claims(), "x" * 32, "HS256", headers=kid),
        jwt.encode(issuer.claims(), rsa.generate_private_key(65537, 2048), "RS256", headers=kid),
        jwt.encode(issuer.claims(), *issuer.keys["ec"], headers=kid),
        "ey.é.x",
    ):
        assert site.get(ME, key=token).refusal == (401, "unauthorized"), token
    assert "no JwtIssuer" in till.get(ME, key=issuer.token()).text


def test_a_rotated_key_is_fetched_and_an_outage_is_no_401(site, issuer):
    issuer.is_down = True
    assert site.get(ME, key=issuer.token()).status == 503
    issuer.is_down = False
    site.get(ME, key=issuer.token()).ok
    issuer.add("new", ec.generate_private_key(ec.SECP256R1()), "ES256")
    assert site.get(ME, key=issuer.token("new")).status == 200


def test_the_short_paths(till):
    ada = till.account(plan="pro")
    key = ada.new_key()["key"]

    def call(method, path, body=None):
        return till.request(method, path, body, key=key)

    for name in ("balance", "usage", "transactions"):
        assert call("GET", f"/api/v1/account/{name}") == ada.get(f"/{name}").ok
    assert call("GET", "/v1/balance") == {"balance": 2_000_000, "display": "2,000,000 tokens"}
    portal = call("POST", "/api/v1/account/billing-portal")
    assert (portal.status, portal) == (400, {"error": "no_stripe_customer"})
    assert call("GET", "/v1/packages")["packages"][0]["credits"] == 250_000
    assert till.get("/v1/packages", key=None)["packages"][0]["credits"] == 200_000

    credits, buy = "/api/research/credits", {"user_id": "ada", "action": "purchase"}
    opened = call("POST", credits, {**buy, "tier": "institutional"})
    assert opened == {
        "checkout_url": opened["checkout_url"],
        "pack_usd": 20,
        "pack_tokens": 250_000,
        "tier": "pro",
    }
    assert call("POST", credits, {**buy, "pack_usd": 21}).status == 400
    assert call("POST", credits, {**buy, "user_id": "bob"}).status == 403
    assert call("PATCH", credits, {"user_id": "bob", "auto_recharge": True}).status == 403
    session = call("POST", "/api/payments/checkout", {"package_id": "pack_20"})["session_id"]
    till.stripe.do(f"checkout/{session}/pay")
    settings = {"auto_recharge": True, "auto_recharge_threshold": 50_000}
    assert call("PATCH", credits, {"user_id": "ada", **settings}) == {"ok": True, **settings}
    ada.record({"amount": 3_750_000})
    till.drain()
    summary = call("GET", credits)
    assert [len(summary[name]) for name in ("packs", "purchases", "recharges")] == [3, 1, 5]
    assert list(call("POST", "/api/v1/account/billing-portal")) == ["url"]


def test_the_last_good_key_set_outlasts_an_outage_for_a_day(site, issuer, monkeypatch, caplog):
    monkeypatch.setattr(key_set, "LIFE_SECONDS", 1e-9)
    site.get(ME, key=issuer.token()).ok
    issuer.is_down = True
    issuer.add("new", ec.generate_private_key(ec.SECP256R1()), "ES256")
    assert [site.get(ME, key=issuer.token(kid)).status for kid in ("rsa", "new")] == [200, 503]
    assert "500" in caplog.records[0].cause
    monkeypatch.setattr(key_set, "LAST_GOOD_LIFE_SECONDS", 0)
    assert site.get(ME, key=issuer.token()).status == 503


@pytest.mark.parametrize(("allowed", "status"), [({}, 401), ({"JwtAllowAnonymous": "true"}, 200)])
def test_anonymous_users_are_refused_unless_allowed(deploy, issuer, allowed, status):
    site = deploy(JwtIssuer=issuer.url, JwtAudience="api", **allowed)
    assert site.get(ME, key=issuer.token(is_anonymous=True)).status == status
    assert site.get(ME, key=issuer.token(is_anonymous=False)).status == 200
