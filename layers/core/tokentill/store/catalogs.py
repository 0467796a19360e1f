"""The catalogs of a deployment: the one that it was deployed with, then those published."""

from pathlib import Path

from tokentill.pricing.catalog.parse import CatalogError, decode_catalog
from tokentill.pricing.catalog.versions import CatalogHistory, Version
from tokentill.pricing.catalog.wording import suggest
from tokentill.store import layout
from tokentill.store.cache import Cache
from tokentill.store.table import Put, Table

PRESETS = Path(__file__).parents[1] / "pricing" / "presets"
OWN = Path(__file__).parents[2] / "catalogs"  # the operator's, which the build puts in the layer


def preset_names() -> list[str]:
    return sorted(path.stem for path in PRESETS.glob("*.toml"))


def read_catalog_text(preset_or_path: str) -> str:
    named = {path.stem: path for folder in (PRESETS, OWN) for path in folder.glob("*.toml")}
    path = named.get(preset_or_path, Path(preset_or_path))
    try:
        return decode_catalog(path.read_bytes())
    except OSError as error:
        hint = suggest(preset_or_path, named) or f" ({', '.join(sorted(named))})"
        raise CatalogError([f"{path}: {error.strerror}, and it is no preset{hint}"]) from None


class CatalogStore:
    def __init__(self, table: Table, cache: Cache, deployed_toml: str) -> None:
        self._table = table
        self._cache = cache
        self._deployed = Version(number=1, toml=deployed_toml)
        self._published = CatalogHistory(())

    def get(self) -> CatalogHistory:
        return self._cache.get("catalogs", self._load)

    def refresh(self) -> CatalogHistory:
        self._cache.clear()
        return self.get()

    def add(self, version: Version) -> None:
        """The first publication stores the deployed catalog too: holds and entries refer to it."""
        versions = [self._deployed, version] if version.number == 2 else [version]
        self._table.commit([Put(layout.catalog_key(v.number), v.encode(), 0) for v in versions])
        self._cache.clear()

    def _load(self) -> CatalogHistory:
        """A version never changes, so only newer ones are read."""
        known = self._published
        first = layout.catalog_key(len(known.versions) + 1)
        items = self._table.query(first.pk, first.sk, layout.LAST)
        if newer := tuple(Version.model_validate_json(item.body) for item in items):
            known = self._published = CatalogHistory(known.versions + newer)
        return known if known.versions else CatalogHistory((self._deployed,))
