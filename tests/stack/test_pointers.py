"""Whatever a page, a comment, a message or the template points to exists."""

import os
import re
from functools import cache
from pathlib import Path

import pytest

from tests.support.sandbox import ROOT

SUFFIXES = (".py", ".js", ".ts", ".md", ".toml", ".yaml", ".html", ".css", ".json", ".in")
GENERATED = ("node_modules", "dist", "build", "__pycache__")
FENCED = re.compile(r"(?ms)^ *```.*?^ *```")
LINK = re.compile(r"(?m)(?:\]\(|^\[[^\]]+\]: +|\b(?:href|src)=\")([^)\"\s]+)")
PAGE = re.compile(r"(?<![\w/.*}-])((?:[\w.-]+/)*[\w-]+\.md\b(?:#[\w-]+)?)")
MODULE = re.compile(r"(?<![\w/.*])((?:\w+/)+\w+\.py)\b")
THIS_REPOSITORY = re.compile(r"(?i)https?://[^\s)]*/tokentill/(?:blob|tree)/[^/\s]+/([\w./#-]*\w)")


def source_files():
    for folder, inner, names in os.walk(ROOT):
        inner[:] = [n for n in inner if n == ".ci" or not (n.startswith(".") or n in GENERATED)]
        for name in names:
            if name.endswith(SUFFIXES) or name in ("Makefile", "run"):
                yield Path(folder, name)


FILES = list(source_files())


@cache
def anchors(page):
    """As GitHub makes them: a repeated heading gets a number, and a comment in a sample is none."""
    slugs = [
        re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        for heading in re.findall(r"(?m)^#+ (.*)", FENCED.sub("", page.read_text("utf-8")))
    ]
    return {*slugs, *(f"{slug}-{n}" for slug in slugs for n in range(1, slugs.count(slug)))}


def leads_somewhere(pointer, folder, own_page=None):
    name, _, anchor = pointer.partition("#")
    target = folder / name if name else own_page
    return target.exists() and (not anchor or (target.is_file() and anchor in anchors(target)))


def dead_ends(path, text):
    for pointer in THIS_REPOSITORY.findall(text):
        if not leads_somewhere(pointer, ROOT):
            yield pointer
    if path.suffix == ".md":
        for link in LINK.findall(FENCED.sub("", text)):
            if not re.match(r"https?:|mailto:", link) and not leads_somewhere(
                link, path.parent, path
            ):
                yield link
        text = re.sub(r"(\[[^\[\]]*)?\]\([^)]*\)", "", text)
    # A test names a page from wherever it reads pages, and fails by itself if that is wrong.
    starts = (
        (ROOT, path.parent, *(ROOT / "docs").glob("**/"))
        if path.is_relative_to(ROOT / "tests")
        else (ROOT,)
    )
    for pointer in PAGE.findall(text):
        if not any(leads_somewhere(pointer, start) for start in starts):
            yield pointer
    for name in MODULE.findall(text):
        if not any(file.as_posix().endswith(f"/{name}") for file in FILES):
            yield name


def test_no_file_points_to_a_page_a_heading_or_a_module_that_is_not_there():
    others = [path for path in FILES if path.name != "test_pointers.py"]
    found = {
        f"{path.relative_to(ROOT)}: {end}"
        for path in others
        for end in dead_ends(path, path.read_text("utf-8"))
    }
    assert sorted(found) == []


def test_files_of_every_kind_are_read():
    names = ("CONTRIBUTING.md", "catalogs/README.md", "template.yaml", "sdk-js/src/errors.ts")
    assert len(FILES) > 300 and {ROOT / name for name in names} <= set(FILES)


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    listed = {index.parent / link for link in LINK.findall(index.read_text("utf-8"))}
    assert set(index.parent.rglob("*.md")) - listed == {index}


@pytest.mark.parametrize(
    ("file", "text"),
    [
        ("README.md", "see docs/storage.md"),
        ("README.md", "[a](docs/reference/api.md#nowhere)"),
        ("README.md", "[a](gone.md)"),
        ("README.md", "[a](#nowhere)"),
        ("README.md", "![a](docs/images/gone.png)"),
        ("README.md", "[a]: gone.png"),
        ("README.md", "[a](docs/start/tutorial.md#meterpy)"),  # a comment in a sample
        ("README.md", "`api/gone.py`"),
        ("template.yaml", "Description: See docs/operating/deploy.md#nowhere."),
        ("sdk/errors.py", '"See sdk/README.md#nowhere."'),
        ("sdk/errors.py", '"See wrapping.md."'),
        ("sdk/errors.py", '"See https://example.com/a/tokentill/blob/main/docs/gone.md."'),
    ],
)
def test_a_dead_end_would_be_found(file, text):
    assert list(dead_ends(ROOT / file, text))
