"""`tokentill stripe`."""

import os
import sys

import typer

from tokentill.payments.client import Stripe
from tokentill.payments.endpoint import ensure_endpoint
from tokentill.payments.products import extra_price, plan_price, portal_configuration
from tokentill.pricing.catalog.keys import Catalog
from tokentill.runtime.secrets import STRIPE_KEY, read_secret, write_secret
from tokentill_tools.cli.output import AsJson, Failure, print_json, print_table
from tokentill_tools.cli.target import AdminKey, StackName, Target, Url

app = typer.Typer(name="stripe", help="Connect a deployment to Stripe.")


@app.command()
def setup(
    url: Url = None, key: AdminKey = None, stack: StackName = None, as_json: AsJson = False
) -> None:
    """Create the products, prices, portal configuration and webhook endpoint in Stripe.

    It is safe to run again. If the stack has no Stripe key yet, the command takes one from
    STRIPE_SECRET_KEY, or asks you for it.
    """
    target = Target(url, key, stack)
    catalog, runtime = target.catalog(), target.runtime
    if read_secret(runtime, STRIPE_KEY) is None:
        secret = _ask_for_the_key()
        Stripe(runtime, key=secret).call("v1.prices.list", limit=1)  # a wrong key is not stored
        write_secret(runtime, STRIPE_KEY, secret)
    stripe = Stripe(runtime, budget_seconds=600)
    made = {
        "mode": "live" if stripe.livemode else "test",
        **{
            f"price of {n}": plan_price(stripe, catalog, n)
            for n, p in catalog.plans.items()
            if p.for_sale
        },
        **_extras_prices(stripe, catalog),
        "portal configuration": portal_configuration(stripe),
    }
    if target.is_reachable_by_stripe:
        made["webhook endpoint"] = ensure_endpoint(runtime, stripe, f"{target.url}/webhooks/stripe")
    if as_json:
        print_json(made)
    else:
        print_table((), made.items())


def _extras_prices(stripe: Stripe, catalog: Catalog) -> dict[str, str]:
    """An extra is billed with its plan, so it needs a price for each interval of its plans."""
    return {
        f"price of the extra {name}, by the {interval}": extra_price(
            stripe, catalog, name, extra, months
        )
        for name, extra in catalog.extras.items()
        for interval, months in (("month", 1), ("year", 12))
        if any(
            plan.for_sale and plan.interval == interval and extra.goes_with(plan_id)
            for plan_id, plan in catalog.plans.items()
        )
    }


def _ask_for_the_key() -> str:
    secret = os.environ.get("STRIPE_SECRET_KEY", "").strip()
    if not secret and sys.stdin.isatty():
        secret = typer.prompt("Stripe secret key", hide_input=True, err=True).strip()
    if not secret.startswith(("sk_", "rk_")):
        raise Failure(
            "The stack needs a Stripe key that starts with sk_ or rk_."
            " Copy one from Stripe's Dashboard, and set STRIPE_SECRET_KEY to it."
        )
    return secret
