"""No credential reaches, by a replay or a setting, what its role may not do directly."""

import pytest


def test_a_key_with_a_limit_cannot_divert_the_owners_mail(deploy):
    till = deploy(MailFrom="billing@example.com")
    ada = till.account(email="owner@diverted.example", plan="starter")
    key = ada.new_key(monthly_limit=10)["key"]
    body = {"enabled": True, "email": "key@diverted.example"}
    assert till.request("PATCH", "/v1/accounts/me/alerts", body, key=key)["email"] == body["email"]
    ada.patch("/alerts", **body, threshold_percent=50).ok  # the owner saves the form as it is shown
    ada.patch("/auto-recharge", enabled=True)
    ada.charge(499_000)
    till.run_schedules()
    mails = [str(mail) for mail in till.sent("emails") if "@diverted" in str(mail)]
    found = sorted(("owner@" in mail, "Auto-recharge" in mail) for mail in mails)
    assert found == [(False, False), (True, False), (True, True)]


@pytest.fixture
def wallet(deploy):
    till = deploy("dollar-wallet")
    till.request("PUT", "/v1/admin/apps/chess", {"developer": "ada"}).ok
    return till


@pytest.mark.parametrize("step", ["charge", "hold", "settle", "release", "refund", "usage"])
def test_an_apps_key_cannot_replay_what_the_operator_did(wallet, step):
    key = wallet.post("/v1/admin/keys", {"role": "app", "app": "chess"})["key"]
    ada, work = wallet.account(funds=100), {"amount": 5, "app": "chess"}
    ada.hold(5, request_id="h").ok
    ada.charge(5, request_id="c").ok
    path, body = {
        "charge": ("charges", {"request_id": "r", **work}),
        "hold": ("holds", {"request_id": "r", **work}),
        "settle": ("holds/h/settle", work),
        "release": ("holds/h/release", {}),
        "refund": ("charges/c/refund", {}),
        "usage": ("usage", {"events": [{"request_id": "r", **work}]}),
    }[step]
    ada.post(f"/{path}", **body).ok
    again = wallet.post(f"/v1/accounts/me/{path}", body, key=key)
    assert again.get("results", [again])[0]["error"]["code"] == "forbidden"


def test_the_reserved_id_is_no_developer(wallet):
    answer = wallet.request("PUT", "/v1/admin/apps/chess", {"developer": "me"})
    assert (answer.status, answer["field"]) == (400, "developer")
