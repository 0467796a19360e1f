from tests.reports.test_usage_report import record_stream
from tests.support.aws import fail_with, lose_reply
from tokentill.store.catalogs import read_catalog_text


def spend(till, amounts):
    items = [
        {
            "action": "usage",
            "account": f"user-{n}",
            "body": {"request_id": f"{till.stack.clock()}", "amount": amount},
        }
        for n, amount in enumerate(amounts)
    ]
    till.post("/v1/batch", {"items": items}).ok
    till.wait(seconds=1)


def test_accounts_share_a_commit_and_each_counts_once(wallet):
    spend(wallet, range(1, 61))
    wallet.drain()
    spend(wallet, range(1, 61))
    wallet.aws.inject("transact_write_items", lose_reply, function="journal")
    calls = wallet.aws.during(wallet.drain)
    assert sorted(len(call.written) for call in calls if call.written) == [24, 100]
    stats = wallet.get("/v1/admin/stats")
    assert (stats["spent"], stats["calls"], stats["daily"][0]["accounts"]) == (3660, 120, 60)
    assert [row["spent"] for row in stats["top_customers"]] == list(range(120, 100, -2))


def test_an_account_that_led_many_shards_does_not_crowd_out_a_larger_one(wallet):
    for n in range(16):  # the first of each stream batch picks the shard
        wallet.account(f"first-{n}").record({"amount": 1}).ok
        spend(wallet, [1] * 9)
        wallet.drain()
    for n in range(12):
        wallet.account(f"large-{n}").record({"amount": 20 + n}).ok
    wallet.drain()
    assert [row["spent"] for row in wallet.get("/v1/admin/stats")["top_customers"]] == list(
        range(31, 21, -1)
    )


def test_an_account_that_cannot_be_followed_holds_no_other_up(wallet):
    for name in ("ada", "bob"):
        wallet.account(name, funds=5)

    def refuse_adas(send):
        return (
            fail_with("AccessDeniedException")(send)
            if '"ada"' in str(send.call.request)
            else send()
        )

    wallet.aws.inject("put_events", refuse_adas, times=100)
    wallet.drain()
    assert wallet.get("/v1/admin/stats")["credits_in_circulation"] == 5
    assert [letter["dynamodb"]["NewImage"]["pk"] for letter in wallet.dead_letters()] == [
        {"S": "A#ada"}
    ]


def test_resets_and_price_notices_are_not_urgent_but_are_still_told(till):
    ada, bob = till.account(), till.account("bob")
    for account in (ada, bob):
        account.charge(5).ok
    till.drain()
    records = record_stream(till)
    till.wait(days=20)
    bob.charge(5).ok
    till.publish(
        read_catalog_text("token-budget").replace("output = 1", "output = 2"),
        effective_at="2026-03-01T00:00:00Z",
    ).ok
    till.run_schedules()
    told = [event["type"] for event in till.sent("events")]
    assert (told.count("balance.reset"), told.count("prices.rising")) == (2, 2)
    assert {record["dynamodb"]["NewImage"]["wake"]["S"] for record in records} == {"debits"}
    ada.grant(1).ok
    till.drain()
    assert records[-1]["dynamodb"]["NewImage"]["wake"]["S"] == "events"
