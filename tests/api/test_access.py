"""Every route, with every role, and with another customer's id."""

import re

from tests.support.stripe import checkout_token
from tokentill_tools import openapi

ADMIN = {"admin"}
SERVICE = ADMIN | {"service"}
OWNER_ALONE = {"key", "session"}
SIGNED_IN = OWNER_ALONE | {"limited"}
OWNER = SERVICE | OWNER_ALONE
CUSTOMER = SERVICE | SIGNED_IN
APP = {"app"}
MEMBER = {"member key", "member session"}
ANYONE = CUSTOMER | APP | MEMBER | {"nobody", "checkout"}

# Stated here, apart from the handlers, so that a new route fails until someone has decided on it.
RULES = {
    r"POST /v1/accounts/\{account\}/(check|charges|holds|usage)|POST /v1/(quote|batch)": SERVICE
    | APP,
    r"POST /v1/accounts/\{account\}/\w+/\{request_id\}/(settle|release|refund)": SERVICE | APP,
    r"POST /v1/(accounts/\{account\}/(sessions|rewards)|keys/verify)": SERVICE,
    r"GET /v1/accounts/\{account\}/balance": CUSTOMER | APP | MEMBER,
    r"GET /v1/balance": SIGNED_IN | APP | MEMBER,
    r"GET /v1/accounts/\{account\}/(usage|transactions|members/\{member\})": CUSTOMER | MEMBER,
    r"GET /v1/accounts/\{account\}/(payments|keys|holds|members|billing-history)": CUSTOMER,
    r"(PUT|DELETE) /v1/accounts/\{account\}/members(/\{member\})?": OWNER,
    r"\w+ /v1/accounts/\{account\}/apps.*": OWNER,
    r"PATCH /v1/accounts/\{account\}/(alerts|transactions/\{id\})": CUSTOMER,
    r"POST /v1/accounts/\{account\}/(checkout/preview|codes)": CUSTOMER,
    r"\w+ /v1/accounts/\{account\}/(checkout|packages)": CUSTOMER | APP,
    r"(POST|PATCH|DELETE) /v1/accounts/\{account\}/keys(/\{key_id\})?": OWNER,
    r"(POST|PATCH) /v1/accounts/\{account\}/(billing-portal|auto-recharge|trial)": OWNER,
    r"(POST|PATCH) /v1/accounts/\{account\}/(cancel|overage)": OWNER,
    r"GET /v1/accounts/\{account\}/payments/\{payment_id\}/receipt": CUSTOMER,
    r"POST /v1/accounts/\{account\}": SERVICE,
    r"(PUT|DELETE) /v1/accounts/\{account\}|\w+ /v1/accounts/\{account\}/(grants|audit)": ADMIN,
    r"GET /v1/visit": CUSTOMER | MEMBER | {"checkout"},
    r"\w+ /v1/admin/.*": ADMIN,
    r"GET /api/v1/account/(balance|usage|transactions)": SIGNED_IN | MEMBER,
    r"(GET|POST) /api/(research/credits|v1/billing/history)": SIGNED_IN,
    r"POST /api/payments/checkout": SIGNED_IN | APP,
    r"PATCH /api/research/credits|POST /api/v1/account/billing-portal": OWNER_ALONE,
    r"GET /(health|openapi.json|v1/plans|v1/packages)|POST /webhooks/stripe|OPTIONS .*": ANYONE,
    r"GET /(billing|pricing|v1/pricing|admin|assets/.*)": ANYONE,
}


def test_every_route_with_every_role(deploy):
    till = deploy("dollar-wallet")
    ada = till.account(funds=5)
    till.account("bob", funds=5)
    till.request("PUT", "/v1/admin/apps/chess", {"developer": "ada"}).ok
    credentials = {
        "nobody": None,
        "admin": till.key,
        "service": till.new_key("service"),
        "app": till.post("/v1/admin/keys", {"role": "app", "app": "chess"})["key"],
        "key": ada.new_key()["key"],
        "limited": ada.new_key(monthly_limit=5)["key"],
        "session": ada.post("/sessions")["token"],
        "checkout": checkout_token(ada, package_id="starter"),
        "member key": ada.new_key(member="x")["key"],
        "member session": ada.post("/sessions", member="x")["token"],
    }
    erasure = "DELETE /v1/accounts/{account}"  # last, and by an admin last: it revokes the keys
    credentials["admin"] = credentials.pop("admin")
    for route in sorted(till.stack.gateway.routes, key=erasure.__eq__):
        rules = [roles for pattern, roles in RULES.items() if re.fullmatch(pattern, route)]
        assert len(rules) == 1, f"{route} needs exactly one access rule"
        method, template = route.split()
        for role, key in credentials.items():
            for account in ("ada", "bob") if "{account}" in route else ("",):
                path = re.sub(r"\{.*?\}", "x", template.replace("{account}", account))
                answer = till.request(
                    method, path + "y" * (method == "DELETE" and "{member}" in route), key=key
                )
                is_allowed = role in rules[0] and not (
                    account == "bob" and role not in SERVICE | {"nobody"}
                )
                expected = None if is_allowed else "unauthorized" if key is None else "forbidden"
                denial = re.search(r'"code":"(unauthorized|forbidden)"', answer.text)
                assert (denial and denial[1]) == expected, (route, role, account, answer.text)
                assert answer.status < 500
        if rules[0] != ANYONE:
            assert till.request(method, path, key="tt_admin_wrong").status == 401


def test_the_committed_openapi_description_is_current_and_complete(till):
    assert openapi.PATH.read_text() == openapi.describe(), "run: make openapi"
    paths = till.get("/openapi.json", key=None)["paths"]
    described = {f"{method.upper()} {path}" for path in paths for method in paths[path]}
    assert described == {route for route in till.stack.gateway.routes if "+}" not in route}


def test_cors_is_for_the_configured_origins(deploy):
    till = deploy(AllowedOrigins="https://app.example.com/, https://b.example.com")
    for method in ("OPTIONS", "GET"):
        allowed = [
            till.request(method, "/v1/balance", key=None, headers={"origin": origin}).headers.get(
                "Access-Control-Allow-Origin"
            )
            for origin in ("https://app.example.com", "https://app.example.com.other.example")
        ]
        assert allowed == ["https://app.example.com", None]
    assert "Authorization" in till.request("OPTIONS", "/x").headers["Access-Control-Allow-Headers"]
