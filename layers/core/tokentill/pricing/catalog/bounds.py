"""Limits on a catalog's text. They are checked first, since TOML's parser is slow past them."""

import re
from itertools import repeat

MAX_CHARACTERS = 80_000  # at four bytes each, still one stored item
MAX_DEPTH = 8
MAX_NUMBER_LENGTH = 64
MAX_EXPONENT_DIGITS = 3

_STRING_OR_COMMENT = re.compile(
    r'''"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|\'{3}.*?(?:\'{3,5}|\Z)'''
    r"""|"(?:\\[^\n]|[^"\\\n])*"?|'[^'\n]*'?|#[^\n]*""",
    re.DOTALL,
)
_TOKEN = re.compile(r"[^=,\n\[\]{}]+|[=\n\[\]{}]")
_NUMBER = re.compile(r"[+-]?\d")
_LONG_EXPONENT = re.compile(rf"[+-]?[\d_.]+[eE][+-]?[\d_]{{{MAX_EXPONENT_DIGITS + 1}}}")


def excess(text: str) -> str | None:
    if len(text) > MAX_CHARACTERS:
        return f"a catalog has at most {MAX_CHARACTERS:,} characters, and this has {len(text):,}"
    bare = _STRING_OR_COMMENT.sub(
        lambda found: "s" * (found[0][0] != "#") + "\n" * found[0].count("\n"), text
    )
    line, depth, in_value = 1, 0, False
    for token in map(str.lstrip, _TOKEN.findall(bare), repeat(" \t")):
        line += token == "\n"
        depth += (token in ("[", "{")) - (token in ("]", "}"))
        in_value = token == "=" or (in_value and (token != "\n" or depth > 0))
        if depth > MAX_DEPTH or token.count(".") >= MAX_DEPTH:
            return f"line {line}: keys and values may be nested {MAX_DEPTH} deep at most"
        is_long = len(token.rstrip()) > MAX_NUMBER_LENGTH or _LONG_EXPONENT.match(token)
        if in_value and _NUMBER.match(token) and is_long:
            return (
                f"line {line}: a number has at most {MAX_NUMBER_LENGTH} characters, "
                f"and {MAX_EXPONENT_DIGITS} digits in its exponent"
            )
    return None
