from pathlib import Path

RECIPES = Path(__file__).parents[2] / "examples" / "catalogs"


def recipe(name):
    return (RECIPES / f"{name}.toml").read_text()
