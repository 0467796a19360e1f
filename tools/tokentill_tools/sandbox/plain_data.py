"""Dicts, lists, sets, text and numbers as bytes.

Unlike JSON, this keeps two references to one object as one object, which the Stripe stand-in
relies on. Unlike an ordinary pickle, it can name no class or function, so reading it runs no code.
"""

import io
import pickle
from typing import Any, NoReturn


class _Writer(pickle.Pickler):
    def reducer_override(self, value: Any) -> NoReturn:
        raise TypeError(f"{type(value).__name__} is not plain data")


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError(f"{module}.{name} is not plain data")


def encode(value: Any) -> bytes:
    written = io.BytesIO()
    _Writer(written, protocol=5).dump(value)
    return written.getvalue()


def decode(data: bytes) -> Any:
    return _Reader(io.BytesIO(data)).load()
