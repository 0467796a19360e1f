"""Talking to a deployment that is older than this client, and refuses fields it does not know."""

from collections.abc import Container
from typing import Any

from tokentill_client._errors import TokentillError
from tokentill_client._process import log

_ASK_AGAIN_SECONDS = 300  # it may be upgraded
_OF_WORK = {"service_tier", "batch", "residency", "member"}
# By the end of a route's path, what it can do without. A session or a key without its `member`
# would be the owner's, so that is not here.
_OPTIONAL = {
    **dict.fromkeys(("check", "charges", "usage", "quote"), _OF_WORK),
    **dict.fromkeys(("holds", "settle"), _OF_WORK | {"partial", "can_wait", "uncapped", "choices"}),
    **dict.fromkeys(("sessions", "checkout"), frozenset({"return_url"})),
}
_NESTED = ("lines", "events", "next_hold")


class UnknownFields:
    def __init__(self) -> None:
        self._until: dict[str, dict[str, float]] = {route: {} for route in _OPTIONAL}
        self._logged: set[str] = set()

    def left_out_of(self, body: dict[str, Any], path: str, now: float) -> dict[str, Any]:
        known = self._until.get(_route(path), {}).copy()
        names = {name for name, until in known.items() if now < until}
        return _without(body, names) if names else body

    def learn(self, refusal: TokentillError, body: dict[str, Any], path: str, now: float) -> bool:
        """True if it is worth asking again, without the field that was refused."""
        name, route = str(refusal.details.get("field")).rpartition(".")[2], _route(path)
        is_unknown = "is not a field of this request" in refusal.message
        if not (is_unknown and name in _OPTIONAL.get(route, ()) and _without(body, {name}) != body):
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
