"""Whatever a comment or a page points to exists."""

import re

import pytest

from tests.support.sandbox import ROOT

FOLDERS = (
    "docs",
    "evidence",
    "examples",
    "functions",
    "integrations",
    "layers",
    "sdk",
    "sdk-js",
    "tests",
    "tools",
)
SUFFIXES = (".py", ".js", ".ts", ".md", ".toml", ".yaml")
FILES = [
    path
    for path in (*ROOT.iterdir(), *(p for folder in FOLDERS for p in (ROOT / folder).rglob("*")))
    if (path.suffix in SUFFIXES or path.name == "Makefile") and "node_modules" not in path.parts
]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text("utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def dead_ends(path, text):
    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text) * (path.suffix == ".md")
    targets = [(path.parent / name if name else path, anchor) for name, anchor in links]
    targets += [(ROOT / name, a) for name, a in re.findall(r"(docs/[\w/-]+\.md)#?([\w-]*)", text)]
    for target, anchor in targets:
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield f"{target.name}#{anchor}"
    for name in re.findall(r"(?<![\w/.*])((?:\w+/)+\w+\.py)\b", text):
        if not any(file.as_posix().endswith(f"/{name}") for file in FILES):
            yield name


def test_no_file_points_to_a_page_a_heading_or_a_module_that_is_not_there():
    others = [path for path in FILES if path.name != "test_pointers.py"]
    found = {(p.name, end) for p in others for end in dead_ends(p, p.read_text("utf-8"))}
    assert len(others) > 300 and found == set()


@pytest.mark.parametrize(
    "text", ["see docs/storage.md", "[a](docs/reference/api.md#nowhere)", "[a](gone.md)", "`api/gone.py`"]
)
def test_a_dead_end_would_be_found(text):
    assert list(dead_ends(ROOT / "README.md", text))
