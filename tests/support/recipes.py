from pathlib import Path

RECIPES = Path(__file__).parents[2] / "examples" / "catalogs"

WORKSPACE_OWN_ALLOWANCE = """
[plans.team.allowances.own]
amount = 1000
every = "month"
per_member = true
"""


def recipe(name):
    return (RECIPES / f"{name}.toml").read_text()
