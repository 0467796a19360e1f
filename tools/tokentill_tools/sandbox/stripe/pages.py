"""What Stripe would show a person: checkout, an invoice, the portal and onboarding."""

from html import escape

from tokentill_tools.sandbox.gateway import Reply, Request
from tokentill_tools.sandbox.stripe import billing, charges, checkout, connect
from tokentill_tools.sandbox.stripe.params import decode_form
from tokentill_tools.sandbox.stripe.shown import LINK_LIFE_SECONDS, LINKS
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError

_CARDS = {
    "ok": "Pay",
    "declined": "Decline",
    "declines_later": "Pay with a card that declines later",
}
_STYLE = """
:root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
main { max-width: 24rem; margin: 12vh auto; padding: 0 1rem }
button { display: block; width: 100%; margin: .6rem 0; padding: .7rem; font: inherit }
[role=alert] { color: #d33 }
"""


def handle(state: State, request: Request) -> Reply:
    found = state.objects.get(request.path.rpartition("/")[2], {})
    choice = decode_form(request.body.decode(errors="replace")).get("choice")
    issued = decode_form(request.query).get("issued", "")
    issued = int(issued) if str(issued).isdecimal() else found.get("created", 0)
    if found.get("object") in LINKS and issued + LINK_LIFE_SECONDS <= state.now:
        return _page("This link has expired")
    match found.get("object"):
        case "checkout.session":
            return _checkout(state, found, choice)
        case "charge":
            return _page(f"Receipt for {_money(found['amount'], found['currency'])}")
        case "invoice":
            return _invoice(state, found, choice)
        case "billing_portal.session":
            return _portal(state, found, choice)
        case "v2.core.account_link":
            return _onboarding(state, found, choice)
    raise StripeError("There is no such page.", 404)


def _checkout(state: State, session: Object, choice: str | None) -> Reply:
    if session["status"] != "open":
        return _page(f"This checkout is {session['status']}", back=session["success_url"])
    cards = {"saved": "Pay with the saved card"} if checkout.saved_card(state, session) else {}
    cards |= _CARDS
    if choice in cards:
        checkout.pay(state, session, choice)
    if session["status"] == "complete":
        url = session["success_url"].replace("{CHECKOUT_SESSION_ID}", session["id"])
        return Reply(303, {"Location": url}, b"")
    price = state.private[session["id"]]["price"]
    product = price.get("product_data") or state.get("product", price["product"])
    title = f"{product['name']} for {_money(session['amount_total'], session['currency'])}"
    back, text = session["cancel_url"], product.get("description")
    return _page(title, cards, declined=choice == "declined", back=back, text=text)


def _invoice(state: State, invoice: Object, choice: str | None) -> Reply:
    if invoice["status"] == "open" and choice in _CARDS:
        card = charges.new_card(state, invoice["customer"], choice)
        billing.collect(state, invoice, card, off_session=False)
    if invoice["status"] != "open":
        return _page(f"This invoice is {invoice['status']}")
    title = f"Invoice for {_money(invoice['amount_due'], invoice['currency'])}"
    return _page(title, _CARDS, declined=choice == "declined")


def _portal(state: State, session: Object, choice: str | None) -> Reply:
    unchanging = dict.fromkeys(("ended_at", "cancel_at", "schedule"))
    live = state.all("subscription", customer=session["customer"], **unchanging)
    if live and choice == "cancel":
        billing.cancel(state, live[0], at_period_end=True)
        return _page("Your plan ends with its period", back=session["return_url"])
    buttons = {"cancel": "Cancel the plan"} if live else {}
    return _page("Billing", buttons, back=session["return_url"])


def _onboarding(state: State, link: Object, choice: str | None) -> Reply:
    if choice != "finish":
        return _page("Get paid through Stripe", {"finish": "Finish onboarding"})
    connect.onboard(state.get("v2.core.account", link["account"]))
    return Reply(303, {"Location": link["use_case"]["account_onboarding"]["return_url"]}, b"")


def _money(cents: int, currency: str) -> str:
    return f"{cents // 100}.{cents % 100:02} {currency.upper()}"


def _page(
    title: str,
    buttons: dict[str, str] | None = None,
    *,
    declined: bool = False,
    back: str | None = None,
    text: str | None = None,
) -> Reply:
    choices = "".join(
        f'<button name="choice" value="{value}">{label}</button>'
        for value, label in (buttons or {}).items()
    )
    alert = '<p role="alert">The card was declined.</p>' if declined else ""
    said = f"<p>{escape(text)}</p>" if text else ""
    link = f'<a href="{escape(back)}">Go back</a>' if back else ""
    html = f"""<!doctype html><html lang="en"><meta charset="utf-8"><link rel="icon" href="data:,">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Stripe stand-in</title><style>{_STYLE}</style>
<main><p>Sandbox stand-in for Stripe. No money moves.</p><h1>{escape(title)}</h1>{said}{alert}
<form method="post">{choices}</form>{link}</main></html>"""
    return Reply(200, {"Content-Type": "text/html; charset=utf-8"}, html.encode())
