"""Files that are the same for everybody: compressed, and kept by browsers."""

import gzip
import hashlib
import re
from collections.abc import Mapping
from functools import cached_property

from tokentill.api.router import Call, Response

_TAKES_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))", re.IGNORECASE)


class StaticFile:
    def __init__(self, text: str, content_type: str) -> None:
        self._text = text
        self._content_type = content_type
        self.version = hashlib.sha256(text.encode()).hexdigest()[:16]

    @cached_property
    def _compressed(self) -> bytes:
        return gzip.compress(self._text.encode(), 6, mtime=0)

    def answer(self, call: Call, more_headers: Mapping[str, str] | None = None) -> Response:
        """An address that names this version is good for ever."""
        life = "31536000, immutable" if call.query.get("v") == self.version else "300"
        headers = {
            **(more_headers or {}),
            "Cache-Control": f"public, max-age={life}",
            "ETag": f'W/"{self.version}"',
            "Vary": "Origin, Accept-Encoding",
        }
        if self.version in call.headers.get("if-none-match", ""):
            return Response("", self._content_type, 304, headers)
        if _TAKES_GZIP.search(call.headers.get("accept-encoding", "")):
            headers["Content-Encoding"] = "gzip"
            return Response(self._compressed, self._content_type, headers=headers)
        return Response(self._text, self._content_type, headers=headers)
