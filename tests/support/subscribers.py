"""Plans at a cent a credit, so that what was given can be held against what Stripe was paid."""

from tests.support.service import Account
from tokentill.base.times import SECOND, iso

CENT_A_CREDIT = """
default_plan = "none"
unit.name = "credit"
packs.pack = { price_cents = 2000, credits = 2000 }
auto_recharge = { pack = "pack", threshold = 100 }
operations.export = { cost = 1, feature = "exports" }

[plans]
none = {}
small = { allowance = 1000, price_cents = 1000, period = "anniversary" }
large = { allowance = 10000, price_cents = 10000, period = "anniversary" }
small_yearly = { allowance = 1000, price_cents = 12000, interval = "year", period = "anniversary" }
large_yearly = {allowance = 10000, price_cents = 120000, interval = "year", period = "anniversary"}
endless = { allowance = "unlimited", price_cents = 50000, features = ["exports"] }
"""
TEAMS = (
    CENT_A_CREDIT
    + """
team = {allowance = 3000, price_cents = 3000, period = "anniversary", seats = {min = 2, max = 50}}
big_team = { allowance = 6000, price_cents = 6000, period = "anniversary", seats.min = 2 }

[plans.team_yearly]
allowance = 3000
price_cents = 36000
interval = "year"
period = "anniversary"
seats.min = 2

[extras]
more = { price_cents = 1000, allowance = 1000, max = 10 }
bulk = { price_cents = 5000, allowance = 5000, plans = ["team"] }
"""
)
ON_THE_FIRST = CENT_A_CREDIT.replace("anniversary", "calendar")


class Subscriber(Account):
    """An account that has bought a plan."""

    def __init__(self, service, plan, account_id="ada", **options):
        super().__init__(service, account_id)
        paid = self.buy(plan=plan, **options)
        self.subscription, self.first_payment = paid["subscription_id"], paid["payment_id"]

    def stripe(self, action, **body):
        return self.service.stripe.do(f"subscriptions/{self.subscription}/{action}", **body)

    def dashboard(self, action, **body):
        if "plan" in body:  # so that the plan has a price at Stripe
            self.service.account("somebody else").post("/checkout", plan=body["plan"]).ok
        self.service.stripe.do(f"dashboard/subscriptions/{self.subscription}/{action}", **body)

    def choose(self, plan=None, **more):
        answer = self.post("/checkout", plan=plan, **more).ok
        self.service.drain()
        return answer["change"]

    def renew(self, **body):
        """At the end of the billing period."""
        item = self.at_stripe["items"]["data"][0]
        self.service.at(iso(item["current_period_end"] * SECOND))
        return self.stripe("renew", **body)["payment_id"]

    def spend(self, months=1):
        """All that it has now, and at each of the next refills. Returns the total."""
        spent = 0
        for month in range(months):
            if month:
                self.service.at(self.view["billing_cycle_end"])
            if (balance := self.balance) > 0:
                spent += self.charge(balance).ok["charged"]
        return spent

    @property
    def at_stripe(self):
        return self.service.stripe.stand_in.state.get("subscription", self.subscription)

    @property
    def paid(self):
        """By Stripe's own count, less refunds."""
        charges = self.service.stripe.stand_in.state.all(
            "charge", customer=self.at_stripe["customer"]
        )
        return sum(charge["amount"] - charge["amount_refunded"] for charge in charges)
