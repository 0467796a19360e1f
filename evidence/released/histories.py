"""Random histories of what the release could do."""

from dataclasses import replace

from evidence.simulation.twins.author import Author
from evidence.simulation.twins.steps import History, Step, step


def history_of(seed: int) -> History:
    """Three in four keep clear of the corrections, so that they must match to the end."""
    is_bold = seed % 4 == 3
    author = Author(f"released {seed}", carries=False, trials=is_bold)
    history = author.opening()
    for _ in range(author.chance.randint(6, 12)):
        scene = author.pick(_events, _events, _time, _spending, _held, _refunded)
        history += scene(author, is_bold)
    reports = [step("members"), step("journal")]
    return [*history, *author.ending()[:4], step("wait", days=70), *reports]


def _events(author: Author, is_bold: bool) -> History:
    return author.some(1, 3, author.event)


def _time(author: Author, is_bold: bool) -> History:
    return author.some(1, 2, author.approach, author.moment, author.days, author.days)


def _spending(author: Author, is_bold: bool) -> History:
    return author.some(1, 2, author.spending, *[author.refund] * is_bold)


def _held(author: Author, is_bold: bool) -> History:
    holds = author.some(1, 2, author.hold)
    if not is_bold:
        ends = [_end_of(author, hold) for hold in holds]
        author.chance.shuffle(ends)
        return [*holds, *author.some(0, 1, author.charge), *ends]
    if author.pick(True, False, False):
        holds[0] = replace(holds[0], args=holds[0].args | {"label": "search", "ticks": False})
    between = author.some(1, 3, author.event, author.moment, author.charge)
    ends = [_end_of(author, hold, author.pick(None, None, None, "bob")) for hold in holds]
    return [*author.some(0, 1, author.eve), *holds, *between, *ends[author.pick(0, 0, 1) :]]


def _end_of(author: Author, hold: Step, member: str | None = None) -> Step:
    name = hold.args["id"]
    priced = step("settle", id=name, amount=author.pick(5, 90, 700), member=member)
    return author.chance.choice([priced, priced, step("settle", id=name), step("release", id=name)])


def _refunded(author: Author, is_bold: bool) -> History:
    charge = author.charge()
    between = (author.charge, author.moment, author.days, *[author.event] * 3 * is_bold)
    return [charge, *author.some(0, 2, *between), step("refund", id=charge.args["id"])]
