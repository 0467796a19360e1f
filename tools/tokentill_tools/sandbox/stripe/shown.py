"""An object as the API gives it: expanded, with a page of lines, and a link that still works."""

from tokentill_tools.sandbox.stripe.state import Object, State, StripeError, listing

LINKS = {"invoice": "hosted_invoice_url", "charge": "receipt_url"}
LINK_LIFE_SECONDS = 30 * 86_400
_LEAST_LIFE_SECONDS = 10 * 86_400
_LINES = 10


def shown(state: State, found: Object, expand: list[str] | None = None) -> Object:
    if found["object"] == "list":
        found = found | {"data": [shown(state, each) for each in found["data"]]}
    if "lines" in found:
        lines = found["lines"]["data"]
        found = found | {"lines": listing(lines[:_LINES], len(lines) > _LINES)}
    link = LINKS.get(found["object"], "")
    if link in found and found["created"] + LINK_LIFE_SECONDS - _LEAST_LIFE_SECONDS < state.now:
        found = found | {link: f"{found[link]}?issued={state.now}"}
    for field in expand or ():
        if field not in found:
            raise StripeError(f"This property cannot be expanded ({field}).")
        found = found | {field: found[field] and shown(state, state.objects[found[field]])}
    return found
