"""Models' names as people write them: with a seller in front, a path, or a date behind."""

import re

# `openai:`, `groq/`, `models/`, a Vertex path or an ARN; then Bedrock's `us.anthropic.`.
_IN_FRONT = re.compile(r"(?:.*/|(?!ft:)[a-z_-]+:(?=[a-z]))?(?:[a-z-]+\.(?=[a-z])){0,2}", re.I)
_SNAPSHOT = re.compile(r"(?:[-@](?:\d{4}-\d\d-\d\d|\d{8}|\d{3,4}|latest))?(?:-v\d+(?::\d+)?)?$")


def bare_name(model: str) -> str:
    """Without what says where it is sold."""
    found = _IN_FRONT.match(model)
    return (model[found.end() :] if found else "") or model


def spellings(model: str) -> set[str]:
    """As it is, without its seller, and without its snapshot too."""
    bare = bare_name(model)
    return {model, bare, _SNAPSHOT.sub("", bare, count=1) or bare}


def is_same_model(one: str, other: str) -> bool:
    """Whoever sells them, and whichever snapshot they name."""
    return _family(one) == _family(other)


def says_more_of_its_seller(one: str, other: str) -> bool:
    return len(one) - len(bare_name(one)) > len(other) - len(bare_name(other))


def _family(model: str) -> tuple[list[str], list[str]]:
    """OpenRouter answers `claude-sonnet-4.5` as `claude-4.5-sonnet`."""
    name = _SNAPSHOT.sub("", bare_name(model).lower(), count=1)
    return sorted(re.findall(r"[a-z]+", name)), re.findall(r"\d+", name)
