"""Every order of a story's events, each sent twice, ends in the same balance."""

import itertools

import pytest

from tests.support.marks import sampled
from tokentill.payments.events import EVENT_TYPES


def purchase(shop, account):
    shop.stripe.do(f"payments/{account.buy('thousand', card='delayed')}/succeed", drain=False)


def refund(shop, account):
    payment = account.buy("thousand", drain=False)
    for cents in (500, 300):
        shop.stripe.do(f"payments/{payment}/refund", amount=cents, drain=False)


def dispute(won):
    def story(shop, account, payment):
        shop.stripe.do(f"payments/{payment}/dispute", drain=False)
        shop.stripe.do(f"payments/{payment}/dispute/close", won=won, drain=False)

    return story


def upgrade(shop, account, paid):
    assert account.post("/checkout", plan="large").ok["change"] == "upgraded"


def resubscribe(shop, account, paid):
    session = shop.stripe.objects("checkout.session")[-1]
    shop.stripe.do(f"subscriptions/{paid['subscription_id']}/cancel", drain=False)
    session["status"] = "open"  # a second subscription that our checkout has not heard of
    shop.stripe.do(f"checkout/{session['id']}/pay", drain=False)


STORIES = {
    "purchase": (None, purchase, 1000),
    "refund": (None, refund, 600),
    "won dispute": ({"package_id": "thousand"}, dispute(won=True), 1000),
    "lost dispute": ({"package_id": "thousand"}, dispute(won=False), 0),
    "subscription": (None, lambda shop, account: account.buy(plan="small", drain=False), 100),
    "upgrade": ({"plan": "small"}, upgrade, 7500),
}


@pytest.mark.parametrize("name", sampled(STORIES))
def test_every_order(shop, name):
    prelude, story, balance = STORIES[name]

    def tell(number):
        account = shop.account(f"account-{number}")
        shop.stripe.pause(False)
        bought = [account.buy(**prelude)] if prelude else []
        shop.stripe.pause()
        events = shop.stripe.events_of(lambda: story(shop, account, *bought))
        return account, [event for event in events if event["type"] in EVENT_TYPES]

    count = len(tell("count")[1])
    assert count >= 3
    for number, order in enumerate(itertools.permutations(range(count))):
        account, events = tell(number)
        assert {shop.stripe.deliver(events[index]) for index in order * 2} == {200}
        assert account.balance == balance, [events[index]["type"] for index in order]


def test_a_new_subscriptions_events_may_overtake_the_end_of_the_old(shop):
    ada = shop.account()
    paid = ada.buy(plan="small")
    ada.charge(60)
    shop.stripe.pause()
    for event in reversed(shop.stripe.events_of(lambda: resubscribe(shop, ada, paid))):
        assert shop.stripe.deliver(event) == 200
    assert ada.view.pick("plan", "current_balance") == ("small", 100)
    assert ada.view["subscription"]["id"] != paid["subscription_id"]
