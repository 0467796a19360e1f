"""Every operation is written once, as steps, and run by either client.

A step is a request, whose response or transport error is sent back in, or a time to wait.
"""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


class Item(NamedTuple):
    """A request as an item of a batch."""

    account: str
    json: bytes
    is_usage: bool


class Send(NamedTuple):
    method: str
    url: str
    headers: dict[str, str]
    content: bytes | None
    timeout: float  # for each part of the exchange, as httpx counts it
    item: Item | None = None  # if it may go in a group
    within: float | None = None  # for all of it, with the lookup of the host and any queue


class Overdue(Exception):
    """The outcome of a request that had no answer `within` its time. It may yet be carried out."""


class UntilAHoldEnds(NamedTuple):
    account: str
    endings_seen: int
    at_most: float


Steps = Generator[Send | UntilAHoldEnds | float, Any, T]
