"""Methods that are written as steps, and that block or are awaited as their class does."""

import functools
from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar, overload

from tokentill_client._link import Link
from tokentill_client._steps import Steps

T = TypeVar("T")
P = ParamSpec("P")


class Blocking:
    _link: Link

    def _run(self, steps: Steps[T]) -> T:
        return self._link.run(steps)


class Awaiting:
    _link: Link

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
