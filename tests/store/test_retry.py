import pytest

from tokentill.base.errors import Refusal
from tokentill.store.retry import Again, Pacer


def waits(attempt_seconds, **options):
    """The longest that a writer who always loses may wait each time, and when it gives up."""
    now, slept = [0.0], []

    def lose():
        now[0] += attempt_seconds
        raise Again

    def sleep(seconds):
        slept.append(seconds)
        now[0] += seconds

    with pytest.raises(Refusal, match="busy"):
        Pacer(sleep=sleep, monotonic=lambda: now[0], jitter=lambda: 1).run(lose, **options)
    return slept, now[0]


def test_a_wait_is_counted_in_attempts():
    (quick, _), (slow, _) = waits(0.01), waits(0.05)
    assert slow[:2] == pytest.approx([5 * wait for wait in quick[:2]], rel=0.02)
    assert quick[0] < quick[1]


def test_a_writer_near_its_deadline_waits_less_than_a_newcomer():
    slept, _ = waits(0.02)
    assert slept[-1] < slept[0] / 4


def test_finished_work_waits_less():
    assert waits(0.02, is_urgent=True)[0][2] < waits(0.02)[0][2]


@pytest.mark.parametrize("attempt_seconds", [0, 0.02, 0.3, 2])
def test_no_wait_runs_far_past_the_deadline(attempt_seconds):
    assert 10 <= waits(attempt_seconds)[1] < 10.5 + attempt_seconds
