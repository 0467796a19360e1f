"""The lines that would give a price to work which has none."""

from tokentill.base.errors import Refusal
from tokentill.pricing.catalog.keys import Catalog
from tokentill.pricing.catalog.wording import key_path
from tokentill.pricing.usage import kinds as k
from tokentill.pricing.usage.kinds import CountsByKind


def with_lines_to_add(
    refusal: Refusal, catalog: Catalog, model: str, counts: CountsByKind
) -> Refusal:
    """A refusal that asks for the seller already says what to do."""
    if refusal.code != "unknown_model" or refusal.details.get("field") != "model":
        return refusal
    if _would_sell_at_market(catalog, model):
        advice = "To sell it at the provider's price and your margin, add these lines:"
        lines = [f"{refusal.message} {advice}", f"[{key_path('models', model)}]", "market = true"]
        return Refusal(refusal.code, "\n".join(lines), **refusal.details)
    rates = [f"rates.{kind} = 1" for kind in k.OTHER_KINDS if counts.get(kind)]
    if not rates or (k.IMAGES not in counts and counts.keys() & {k.INPUT, k.OUTPUT}):
        rates = ["input = 1", "output = 4", "per_tokens = 1000", *rates]
    message = _then_add(refusal.message, catalog, key_path("models", model), rates)
    return Refusal(refusal.code, message, **refusal.details)


def _would_sell_at_market(catalog: Catalog, model: str) -> bool:
    if catalog.find_model(model) or not any(rates.market for rates in catalog.models.values()):
        return False
    from tokentill.pricing.market.sellers import find_listing

    try:
        return bool(find_listing(model, None))
    except Refusal:
        return False


def no_operation_cost(catalog: Catalog, operation: str) -> Refusal:
    problem = f"The catalog has no cost for {operation}."
    message = _then_add(problem, catalog, key_path("operations", operation), ["cost = 1"])
    return Refusal("unknown_operation", message)


def _then_add(problem: str, catalog: Catalog, table: str, lines: list[str]) -> str:
    advice = f"Add these lines to the catalog, with your own prices in {catalog.unit.plural_name}:"
    return "\n".join([f"{problem} {advice}", f"[{table}]", *lines])
