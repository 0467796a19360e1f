"""A random history for each law: a shared past, the steps under test, and a shared future."""

from collections.abc import Callable
from dataclasses import replace

from evidence.simulation.twins.author import Author
from evidence.simulation.twins.steps import History, Step, step


def _tested(made: Step, **more: int) -> Step:
    return replace(made, args=made.args | more, is_tested=True)


def _around(author: Author, middle: Callable[[], History]) -> History:
    """Other spending comes before the steps under test and after them."""
    anything = (author.event, author.event, author.spending, author.days, author.approach)
    return [
        *author.opening(),
        *author.some(1, 7, *anything),
        *([author.eve()] if author.chance.random() < 0.8 else []),
        *author.some(0, 1, author.spending),
        *middle(),
        *author.some(0, 3, *anything),
        *author.ending(),
    ]


def _weave(author: Author, pairs: list[tuple[Step, Step]], between: History) -> History:
    """The first pair goes around everything. The others begin and end anywhere after its start."""
    (first, last), *others = pairs
    woven = [first, *between, last]
    for opening, closing in others:
        start = author.chance.randint(1, len(woven) - 1)
        woven.insert(start, opening)
        woven.insert(author.chance.randint(start + 1, len(woven)), closing)
    return woven


def _released(author: Author) -> tuple[Step, Step]:
    hold = _tested(author.hold(author.pick(1, 24, 24)))
    return hold, _tested(step(author.pick("release", "release", "abandon"), id=hold.args["id"]))


def _settled(author: Author) -> tuple[Step, Step]:
    hold = _tested(author.hold(), used=author.pick(100, 100, 60, 10))
    return hold, _tested(step("settle", id=hold.args["id"]))


def _refunded(author: Author) -> tuple[Step, Step]:
    charge = _tested(author.charge())
    return charge, _tested(step("refund", id=charge.args["id"]))


def _pairs(
    author: Author, *kinds: Callable[[Author], tuple[Step, Step]]
) -> list[tuple[Step, Step]]:
    return [author.pick(*kinds)(author) for _ in range(author.pick(1, 1, 2, 3))]


def _law(
    author: Author, pair: Callable[[Author], tuple[Step, Step]], *others: Callable[[], Step]
) -> History:
    def middle() -> History:
        between = author.some(0, 4, *[author.event] * 6, *others) + author.some(1, 2, author.moment)
        author.chance.shuffle(between)
        pairs = _pairs(author, pair)
        funds = author.some(0, 1, author.funds) if len(pairs) == 1 else [author.funds()]
        return [*funds, *_weave(author, pairs, between)]

    return _around(author, middle)


def release(author: Author) -> History:
    return _law(author, _released, author.refund)


def settle(author: Author) -> History:
    """No earlier charge is refunded meanwhile: the credit that it brings back may pay the hold."""
    return _law(author, _settled)


def refund(author: Author) -> History:
    return _law(author, _refunded, author.refund, author.days, author.days)


def crowded(author: Author) -> History:
    """Other charges, new credit and the clock come between the steps under test."""

    def middle() -> History:
        kinds = author.pick((_released, _settled), (_released, _settled), (_refunded,))
        others = (author.charge, author.moment, author.funds)
        change = author.pick(author.grant, author.grant, author.moment)
        between = [*author.some(0, 2, change), author.charge(), *author.some(0, 2, *others)]
        return [step("buy_pack"), *_weave(author, _pairs(author, *kinds), between)]

    history = _around(author, middle)
    return history[: max(n for n, made in enumerate(history) if made.is_tested) + 1]


def idle(author: Author) -> History:
    history = author.opening()
    for _ in range(author.chance.randint(1, 3)):
        history += author.some(1, 4, author.event, author.event, author.spending, author.refund)
        history += author.some(0, 1, author.approach)
        holds = author.some(0, 2, author.hold)
        history += [*holds, author.pick(author.moment, author.days, author.months)()]
        history += [step("settle", id=h.args["id"]) for h in holds if author.pick(True, False)]
    return history + author.ending()[:-1]
