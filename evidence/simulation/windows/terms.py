"""A catalog as plain data, which the model reads and the service is sent as TOML."""

import json
from dataclasses import dataclass, field
from fnmatch import fnmatch
from typing import Any, NamedTuple

DEFAULT_PLAN = "free"
_LENGTHS = {"day": 24, "week": 7 * 24, "month": 31 * 24}


class Work(NamedTuple):
    model: str | None = None
    operation: str | None = None


class Scope(NamedTuple):
    models: tuple[str, ...] = ()
    operations: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.models or self.operations)

    def covers(self, work: Work) -> bool:
        has_model = any(fnmatch(work.model or "", pattern) for pattern in self.models)
        return not self or has_model or work.operation in self.operations

    def keys(self) -> dict[str, Any]:
        return {name: list(patterns) for name, patterns in self._asdict().items() if patterns}


ANY = Scope()
SCOPES = {
    "any": ANY,
    "mini": Scope(models=("*-mini",)),
    "opus": Scope(models=("opus*",)),
    "image": Scope(operations=("image",)),
    "mixed": Scope(models=("opus*", "plain"), operations=("image",)),
}
WORKS = {
    "amount": Work(),
    "plain": Work("plain"),
    "mini": Work("gpt-mini"),
    "opus": Work("opus-4"),
    "image": Work(None, "image"),
    "mini_image": Work("gpt-mini", "image"),
}


def hours_of(every: str) -> int | None:
    return int(every[:-1]) if every[0].isdigit() else None


@dataclass(frozen=True)
class Limit:
    amount: int
    every: str  # or "total"
    scope: Scope = ANY

    def keys(self) -> dict[str, Any]:
        window = {} if self.every == "total" else {"every": self.every}
        return {"amount": self.amount, **window, **self.scope.keys()}


@dataclass(frozen=True)
class Allowance(Limit):
    limits: dict[str, Limit] = field(default_factory=dict)
    is_last: bool = False

    @property
    def rank(self) -> tuple[bool, bool, int]:
        return self.is_last, not self.scope, hours_of(self.every) or _LENGTHS[self.every]

    def keys(self) -> dict[str, Any]:
        limits = {name: limit.keys() for name, limit in self.limits.items()}
        return super().keys() | {"limits": limits, "spend": "last" if self.is_last else "first"}


@dataclass(frozen=True)
class Plan:
    allowance: int
    allowances: dict[str, Allowance]
    limits: dict[str, Limit]


@dataclass(frozen=True)
class Pack:
    credits: int
    days: int | None = None
    needs_plan: bool = False
    scope: Scope = ANY


PACKS = {
    "lasting": Pack(150),
    "brief": Pack(120, days=2),
    "members": Pack(200, days=20, needs_plan=True),
    "small": Pack(90, days=9, scope=SCOPES["mini"]),
    "art": Pack(70, needs_plan=True, scope=SCOPES["mixed"]),
}


@dataclass(frozen=True)
class Catalog:
    plans: dict[str, Plan]
    is_local: bool

    def toml(self) -> str:
        keys: dict[str, Any] = {
            "default_plan": DEFAULT_PLAN,
            "local_windows": self.is_local,
            "unit": {"name": "credit", "price": 0.01},
            "models": {"*": {"input": 1, "output": 1}},
            "operations": {"image": {"cost": 1}},
        }
        for name, pack in PACKS.items():
            sale = {"price_cents": 1000, "credits": pack.credits, "needs_plan": pack.needs_plan}
            expiry = {"expires_after_days": pack.days} if pack.days else {}
            keys[f"packs.{name}"] = sale | expiry | pack.scope.keys()
        for name, plan in self.plans.items():
            keys[f"plans.{name}.allowance"] = plan.allowance
            for table, rules in (("allowances", plan.allowances), ("limits", plan.limits)):
                keys |= {f"plans.{name}.{table}.{n}": rule.keys() for n, rule in rules.items()}
        return "".join(f"{key} = {_inline(value)}\n" for key, value in keys.items())


def _inline(value: Any) -> str:
    if not isinstance(value, dict):
        return json.dumps(value)
    return "{ " + ", ".join(f'"{key}" = {_inline(inner)}' for key, inner in value.items()) + " }"
