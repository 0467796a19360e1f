"""Every operation is written once, as steps, and run by either client.

A step is a request, whose response or transport error is sent back in, or seconds to sleep.
"""

import functools
from collections.abc import Callable, Coroutine, Generator
from typing import (
    TYPE_CHECKING,
    Any,
    Concatenate,
    Generic,
    NamedTuple,
    ParamSpec,
    TypeVar,
    overload,
)

if TYPE_CHECKING:
    from tokentill_client._link import Link

T = TypeVar("T")
P = ParamSpec("P")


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
    timeout: float
    item: Item | None = None  # if it may go in a group


Steps = Generator[Send | float, Any, T]


class Blocking:
    _link: "Link"

    def _run(self, steps: Steps[T]) -> T:
        return self._link.run(steps)


class Awaiting:
    _link: "Link"

    async def _run(self, steps: Steps[T]) -> T:
        return await self._link.arun(steps)


class operation(Generic[P, T]):
    """A method that returns its result on a blocking class, and a coroutine on an awaiting one."""

    def __init__(self, steps: Callable[Concatenate[Any, P], Steps[T]]) -> None:
        self.steps = steps
        self.__doc__ = steps.__doc__

    @overload
    def __get__(self, owner: Blocking, kind: type) -> Callable[P, T]: ...
    @overload
    def __get__(self, owner: Awaiting, kind: type) -> Callable[P, Coroutine[Any, Any, T]]: ...
    @overload
    def __get__(self, owner: None, kind: type) -> "operation[P, T]": ...
    def __get__(self, owner: Blocking | Awaiting | None, kind: type) -> Any:
        if owner is None:
            return self
        bound = self.steps.__get__(owner, kind)
        return functools.wraps(bound)(lambda *a, **k: owner._run(bound(*a, **k)))
