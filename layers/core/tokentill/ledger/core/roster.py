"""Which members have a seat, in a few bytes.

Each member that takes a seat gets the next number, and no number is used twice. The roster has the
lengths of the runs of numbers, in turn of those that have left and of those that are seated.
"""

Roster = list[int]


def count(roster: Roster) -> int:
    return sum(roster[1::2])


def has(roster: Roster, number: int) -> bool:
    for place, length in enumerate(roster):
        if 0 < number <= length:
            return place % 2 == 1
        number -= length
    return False


def add(roster: Roster) -> int:
    """Returns the newcomer's number."""
    _set(roster, [*_runs(roster), (True, 1)])
    return sum(roster)


def remove(roster: Roster, number: int) -> None:
    runs = []
    for is_seated, length in _runs(roster):
        if 0 < number <= length:
            runs += [(is_seated, number - 1), (False, 1), (is_seated, length - number)]
        else:
            runs.append((is_seated, length))
        number -= length
    _set(roster, runs)


def keep_oldest(roster: Roster, most: int) -> None:
    runs = []
    for is_seated, length in _runs(roster):
        kept = min(length, most) * is_seated
        runs += [(True, kept), (False, length - kept)]
        most -= kept
    _set(roster, runs)


def _runs(roster: Roster) -> list[tuple[bool, int]]:
    return [(place % 2 == 1, length) for place, length in enumerate(roster)]


def _set(roster: Roster, runs: list[tuple[bool, int]]) -> None:
    roster[:] = [0]
    for is_seated, length in runs:
        if is_seated == (len(roster) % 2 == 0):
            roster[-1] += length
        elif length:
            roster.append(length)
