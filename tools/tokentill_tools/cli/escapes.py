"""Other people's text, with what a terminal would obey spelled out instead."""

import re

_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]|\r(?!\n)")


def printable(text: str) -> str:
    """One line, in which every character can be seen."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def without_control_codes(text: str) -> str:
    """Tabs and line ends stay, and so does whatever an account id may hold."""
    return _CONTROL.sub(lambda found: printable(found[0]), text)
