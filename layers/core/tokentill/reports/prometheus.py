"""The totals in Prometheus' text format."""

from tokentill.reports.stats import shard_totals
from tokentill.reports.usage import ranked
from tokentill.runtime.wiring import Runtime

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def prometheus_text(runtime: Runtime) -> str:
    shards = shard_totals(runtime)
    tokens = {
        f'{{model="{_escaped(model)}",direction="{direction}"}}': count
        for model, amount in ranked(shard.models for shard in shards)
        for direction, count in (("input", amount.input_tokens), ("output", amount.output_tokens))
    }
    families = (
        ("tokens_total", "Model tokens metered.", tokens),
        ("spent_total", "Debits, in the catalog's unit.", {"": sum(s.total.cost for s in shards)}),
        ("refunded_total", "Refunds of debits.", {"": sum(s.refunded for s in shards)}),
        ("calls_total", "Calls that had a cost.", {"": sum(s.total.calls for s in shards)}),
        ("credits_in_circulation", "The sum of balances.", {"": sum(s.balance for s in shards)}),
    )
    lines = []
    for name, meaning, samples in families:
        kind = "counter" if name.endswith("_total") else "gauge"
        lines += [f"# HELP tokentill_{name} {meaning}", f"# TYPE tokentill_{name} {kind}"]
        lines += [f"tokentill_{name}{labels} {value}" for labels, value in samples.items()]
    return "\n".join(lines) + "\n"


def _escaped(label: str) -> str:
    return label.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
