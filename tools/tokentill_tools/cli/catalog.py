"""`tokentill catalog`."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from tokentill.base.times import system_clock
from tokentill.base.values import decimal_text
from tokentill.pricing.catalog.display import display, display_cents
from tokentill.pricing.catalog.keys import Catalog, Extra, OverageTerms, Plan
from tokentill.pricing.catalog.parse import CatalogError, parse_new_catalog
from tokentill.pricing.catalog.plan_list import sale_terms_text
from tokentill.pricing.catalog.scopes import Scope
from tokentill.pricing.catalog.windows import SHORT_FOR, Cap, in_words
from tokentill.pricing.previews.advice import advice_on
from tokentill.store.catalogs import preset_names, read_catalog_text
from tokentill_tools.cli.output import (
    AsJson,
    Failure,
    counted,
    listed,
    print_json,
    print_table,
    tell,
)
from tokentill_tools.cli.sample_costs import print_sample_costs, sample_costs
from tokentill_tools.cli.target import AdminKey, StackName, Target, Url

app = typer.Typer(name="catalog", help="Write, check and publish prices.")

File = Annotated[str, typer.Argument(help="A TOML file, or a preset's name.")]


def load(preset_or_path: str) -> tuple[str, Catalog]:
    try:
        text = read_catalog_text(preset_or_path)
        return text, parse_new_catalog(text)
    except CatalogError as error:
        raise Failure(
            listed(
                f"The catalog {preset_or_path} cannot be used until you fix this", error.problems
            )
        ) from None


@app.command()
def init(
    file: Annotated[Path, typer.Argument(help="The file to create.")] = Path("catalog.toml"),
    preset: Annotated[
        str, typer.Option(help=f"The preset to copy: {', '.join(preset_names())}.")
    ] = "ai-credits",
) -> None:
    """Start a catalog of your own, as a copy of a preset."""
    if str(file) in preset_names():
        file, preset = Path("catalog.toml"), str(file)
    text, _ = load(preset)
    if file.exists():
        raise Failure(f"{file} exists already. Give another file name, or remove that file.")
    file.write_text(text, "utf-8")
    tell(f"Wrote {file}. Try it with: tokentill dev --catalog {file}")


@app.command()
def check(file: File = "catalog.toml", as_json: AsJson = False) -> None:
    """Check a catalog, and show what it sells and what calls will cost. It works offline."""
    try:
        _, catalog = load(file)
    except Failure as failure:
        if as_json:
            print_json({"ok": False, "problems": str(failure).split("\n  ")[1:]})
        raise
    now = system_clock()
    warnings, costs = list(advice_on(catalog, now)), sample_costs(catalog, now)
    packs = {
        name: {
            p: catalog.pack_credits(pack, plan) for p, pack in catalog.packs.items() if plan.packs
        }
        for name, plan in catalog.plans.items()
    }
    if as_json:
        print_json(
            {
                "ok": True,
                "warnings": warnings,
                "packs": packs,
                "samples": costs,
                "catalog": catalog.model_dump(mode="json"),
            }
        )
        return
    rows = [
        [
            name,
            _price(catalog, plan),
            "unlimited" if plan.allowance is None else plan.allowance,
            *(packs[name].get(pack) for pack in catalog.packs),
        ]
        for name, plan in catalog.plans.items()
    ]
    print_table(["plan", "price", "each month", *catalog.packs], rows)
    for name, plan in catalog.plans.items():
        if terms := [*_terms(plan)]:
            print(f"{name}: {'; '.join(terms)}")
        if plan.overage:
            print(f"{name}: {_overage(catalog, plan.overage)}")
    for name, extra in catalog.extras.items():
        print(f"{name}: {_extra(catalog, extra)}")
    for name, sold in (*catalog.packs.items(), ("top-ups", catalog.top_ups)):
        if text := sold and sale_terms_text(sold):
            print(f"{name}: {text}")
    print_sample_costs(catalog, now)
    _warn(warnings)
    tell(f"{file} is valid.")


def _price(catalog: Catalog, plan: Plan) -> str:
    each = f"{'/seat' * bool(plan.seats)}/{plan.interval}"
    return display_cents(catalog, plan.price_cents) + each * bool(plan.price_cents)


def _extra(catalog: Catalog, extra: Extra) -> str:
    gives = f" that gives {extra.allowance:,} a month" * bool(extra.allowance)
    plans = "any paid plan" if extra.plans is None else ", ".join(extra.plans) or "no plan"
    price = display_cents(catalog, extra.price_cents)
    return f"an extra at {price}/month{gives}; up to {extra.max:,}; with {plans}"


def _overage(catalog: Catalog, terms: OverageTerms) -> str:
    price = f"{decimal_text(terms.price_per_1k)} {catalog.currency} for {display(catalog, 1000)}"
    limit, most = (display_cents(catalog, n) for n in (terms.limit_cents, terms.most_cents))
    raised = f", which the customer may raise to {most}" * (most != limit)
    at = terms.invoice_at_cents
    sooner = f", or at {display_cents(catalog, at)}" if at else ""
    return f"overage at {price}; a limit of {limit} a month{raised}; invoiced monthly{sooner}"


def _terms(plan: Plan) -> Iterator[str]:
    if plan.seats:
        yield f"{plan.seats.min:,} to {plan.seats.max:,} seats, and its allowances are for each"
    if plan.max_members:
        yield f"at most {counted(plan.max_members, 'member')}"
    if plan.features:
        yield f"has {', '.join(plan.features)}"
    if plan.rollover_cap:
        yield f"rolls over up to {plan.rollover_cap:,}"
    if plan.trial_days:
        amount = "no limit" if plan.trial_quota is None else f"{plan.trial_quota:,}"
        yield f"a trial of {plan.trial_days} days with {amount}"
    for rule in plan.rules.values():
        inside = "".join(f", {_limit(cap)}" for cap in rule.caps)
        gives = f"{rule.name} gives{' each member' * rule.per_member} {rule.amount:,}"
        gives += f" {in_words(rule.every)}{_only(rule.scope)}"
        yield gives + inside + ", spent after given credit" * rule.is_last
    yield from (_limit(cap) for cap in plan.caps.values() if cap.amount is not None)
    yield from (f"{n:,} {name} a month" for name, n in plan.meters.items() if n is not None)
    if plan.requests_per_minute:
        yield f"{plan.requests_per_minute:,} requests a minute"


def _limit(cap: Cap) -> str:
    window = "" if cap.name in SHORT_FOR else f" {in_words(cap.every)}"
    return f"a {cap.name} limit of {cap.amount:,}{window}{_only(cap.scope)}"


def _only(scope: Scope) -> str:
    return f" for {scope}" if scope else ""


@app.command()
def publish(
    file: File = "catalog.toml",
    effective_at: Annotated[
        str | None, typer.Option(help="When it takes effect, as an ISO-8601 time. By default, now.")
    ] = None,
    grandfather_days: Annotated[
        int, typer.Option(help="How many days subscribers keep the old prices.")
    ] = 0,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Have the deployment check it, and publish nothing.")
    ] = False,
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Publish a catalog as the deployment's next version. This needs no deploy."""
    body = {"effective_at": effective_at, "grandfather_days": grandfather_days, "dry_run": dry_run}
    answer = Target(url, key, stack).request(
        "POST", "/v1/admin/catalog", {"toml": load(file)[0], **body}
    )
    if as_json:
        print_json(answer)
        return
    _warn(answer["warnings"])
    verb = "Would publish" if dry_run else "Published"
    print(f"{verb} version {answer['version']}, in effect from {answer['effective_at']}.")


@app.command("what-if")
def what_if(
    file: File = "catalog.toml",
    days: Annotated[int, typer.Option(help="How many days of past usage to price.")] = 30,
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Show what recent usage would have cost under a draft catalog. It changes nothing."""
    target, body = Target(url, key, stack), {"toml": load(file)[0], "days": days}
    answer = target.request("POST", "/v1/admin/catalog/what-if", body)
    while cursor := answer["next_cursor"]:
        answer = target.request("POST", "/v1/admin/catalog/what-if", {**body, "cursor": cursor})
    if as_json:
        print_json(answer)
        return
    columns = ("account", "recorded", "repriced", "change")
    rows = [{**answer, "account": "(all)"}, *answer["most_affected"]]
    print_table(columns, ([row[column] for column in columns] for row in rows))
    _warn(answer.get("warnings", []))
    if answer["unpriced_calls"]:
        _warn(
            [
                f"The draft would refuse {answer['unpriced_calls']:,} of the recorded calls."
                " Check that it prices every model and operation that you use."
            ]
        )


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        tell(f"warning: {warning}")
