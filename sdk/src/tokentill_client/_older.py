"""Talking to a deployment that is older than this client, and refuses fields it does not know."""

from collections.abc import Container
from typing import Any

from tokentill_client._errors import TokentillError
from tokentill_client._process import log
from tokentill_client._tables import OPTIONAL_FIELDS

_ASK_AGAIN_SECONDS = 300  # it may be upgraded
_OPTIONAL = {
    (route, name) for row in OPTIONAL_FIELDS for route in row["routes"] for name in row["fields"]
}
_NESTED = ("lines", "events", "next_hold")


class UnknownFields:
    def __init__(self) -> None:
        self._until: dict[str, dict[str, float]] = {route: {} for route, _ in _OPTIONAL}
        self._logged: set[str] = set()

    def left_out_of(self, body: dict[str, Any], path: str, now: float) -> dict[str, Any]:
        known = self._until.get(_route(path), {}).copy()
        names = {name for name, until in known.items() if now < until}
        return _without(body, names) if names else body

    def learn(self, refusal: TokentillError, body: dict[str, Any], path: str, now: float) -> bool:
        """True if it is worth asking again, without the field that was refused."""
        name, route = str(refusal.details.get("field")).rpartition(".")[2], _route(path)
        is_unknown = "is not a field of this request" in refusal.message
        if not (is_unknown and (route, name) in _OPTIONAL and _without(body, {name}) != body):
            return False
        self._until[route][name] = now + _ASK_AGAIN_SECONDS
        if name not in self._logged:
            self._logged.add(name)
            log.warning(
                "Your Tokentill deployment is older than this client and does not know `%s`, so "
                "requests are sent without it. Upgrade the deployment for it to take effect.",
                name,
            )
        return True


def _route(path: str) -> str:
    return path.rpartition("/")[2]


def _without(value: Any, names: Container[str]) -> Any:
    if isinstance(value, list):
        return [_without(item, names) for item in value]
    if not isinstance(value, dict):
        return value
    return {
        name: _without(item, names) if name in _NESTED else item
        for name, item in value.items()
        if name not in names
    }
