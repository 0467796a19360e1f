"""A page's files as they are served: one script for all its modules, and versions in its links."""

import posixpath
import re
from functools import cache
from pathlib import Path

from tokentill.api.static import StaticFile

_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
# The only forms of import and export that the pages may use.
_IMPORT = re.compile(r'^import (\{[^}]*\}) from "(\.[\w./-]+\.js)";', re.MULTILINE)
_EXPORT = re.compile(r"^export ((?:async )?function|const) (\w+)", re.MULTILINE)
_LINK = re.compile(r'"assets/([\w.-]+)"')


def page_file(folder: Path, name: str) -> StaticFile | None:
    return _served(folder, name) if name in _files(folder) else None


@cache
def _files(folder: Path) -> dict[str, Path]:
    """The pages themselves, and the modules that they have in common."""
    found = (*folder.glob("common/*"), *folder.iterdir())
    return {path.name: path for path in found if path.suffix in _TYPES}


@cache
def _served(folder: Path, name: str) -> StaticFile:
    path = _files(folder)[name]
    text = path.read_text("utf-8")
    if path.suffix == ".html":
        text = _LINK.sub(lambda m: f'"assets/{m[1]}?v={_served(folder, m[1]).version}"', text)
    elif path.suffix == ".js" and path.with_suffix(".html").exists():
        text = "const modules = {};\n" + "".join(_modules(folder, name, {}).values())
    return StaticFile(text, f"{_TYPES[path.suffix]}; charset=utf-8")


def _modules(folder: Path, name: str, done: dict[str, str]) -> dict[str, str]:
    """Each in a block of its own, after those that it imports."""

    def lookup(found: re.Match[str]) -> str:
        imported = posixpath.normpath(posixpath.join(posixpath.dirname(name), found[2]))
        _modules(folder, imported, done)
        return f'const {found[1]} = modules["{imported}"];'

    if name not in done:
        source = (folder / name).read_text("utf-8")
        exported = ", ".join(found[1] for found in _EXPORT.findall(source))
        body = _EXPORT.sub(r"\1 \2", _IMPORT.sub(lookup, source))
        done[name] = f'{{\n{body}modules["{name}"] = {{ {exported} }};\n}}\n'
    return done
