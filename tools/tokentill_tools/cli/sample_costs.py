"""What typical calls will cost, as `tokentill catalog check` shows it."""

from fractions import Fraction

from tokentill.pricing.catalog.display import display_fraction, display_money
from tokentill.pricing.catalog.keys import Catalog
from tokentill.pricing.costs.exact import ONE, exact_text
from tokentill.pricing.previews.samples import Sample, samples
from tokentill_tools.cli.output import print_table


def sample_costs(catalog: Catalog, now: int) -> list[dict[str, str | None]]:
    return [
        {
            "call": call,
            "model": found.model if found else None,
            "cost": _decimal(found.charged if found else None),
            "provider_cost": _decimal(found.provider_cost if found else None),
            "margin_percent": _margin_percent(catalog, found) if found else None,
        }
        for call, found in samples(catalog, now).items()
    ]


def print_sample_costs(catalog: Catalog, now: int) -> None:
    if catalog.models:
        rows = [[call, *_cells(catalog, found)] for call, found in samples(catalog, now).items()]
        print()
        print_table(["call", "model", "customer pays", "you pay", "margin"], rows)


def _cells(catalog: Catalog, found: Sample | None) -> list[str | None]:
    if found is None:
        return [None, "no price", None, None]
    paid, margin = found.provider_cost, _margin_percent(catalog, found)
    return [
        found.model,
        display_fraction(catalog, found.charged),
        None if paid is None else display_money(catalog, paid),
        margin and f"{margin}%",
    ]


def _margin_percent(catalog: Catalog, found: Sample) -> str | None:
    """At the unit's price, as the statistics have it."""
    revenue = found.charged * Fraction(catalog.unit.price or 0)
    if found.provider_cost is None or not revenue:
        return None
    return f"{float(100 * (revenue - found.provider_cost) / revenue):.2f}"


def _decimal(amount: Fraction | None) -> str | None:
    return None if amount is None else exact_text(round(amount * ONE))
