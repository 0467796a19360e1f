import os
import subprocess
import sys

import pytest

from evidence.simulation.planted import PLANTED, PLANTED_IN_SUBSCRIPTIONS, PLANTED_IN_TEAMS
from evidence.simulation.run import simulate
from evidence.simulation.subscribers.run import simulate_subscribers
from tests.support.marks import sampled
from tests.support.sandbox import ROOT


@pytest.mark.parametrize("seed", sampled(range(12)))
def test_the_books_hold_under_faults(seed):
    outcome = simulate(seed)
    assert outcome.violation is None, f'make simulate ARGS="--seed {seed}"'
    assert outcome.injected["crash"] and outcome.entries["debit"]


@pytest.mark.parametrize("bug", sampled(PLANTED, quick=0))
def test_a_planted_bug_is_caught(bug):
    with PLANTED[bug]():
        assert any(simulate(seed).violation for seed in range(300))


@pytest.mark.parametrize("seed", sampled([1, 0, 2, 3, 4, 5]))
def test_subscribers_are_given_what_they_paid_for(seed):
    outcome = simulate_subscribers(seed)
    assert outcome.violation is None, f'make simulate ARGS="--kind subscribers --seed {seed}"'
    assert outcome.injected["crash"] and outcome.entries["subscription_refill"]


@pytest.mark.parametrize("bug", sampled(PLANTED_IN_SUBSCRIPTIONS))
def test_a_planted_bug_in_subscriptions_is_caught_by_stripes_takings(bug):
    with PLANTED_IN_SUBSCRIPTIONS[bug]():
        caught = next(filter(None, (simulate_subscribers(seed).violation for seed in range(30))))
    assert "was given what it paid" in caught


@pytest.mark.long
@pytest.mark.parametrize(
    ("bug", "promise"),
    list(zip(PLANTED_IN_TEAMS, ("only its share", "no more members", "is finished"), strict=True)),
)
def test_a_planted_bug_in_teams_is_caught(bug, promise):
    with PLANTED_IN_TEAMS[bug]():
        caught = next(filter(None, (simulate_subscribers(seed).violation for seed in range(30))))
    assert promise in caught


@pytest.mark.long
def test_a_seed_gives_the_same_run_in_another_process():
    code = "from evidence.simulation.run import simulate; print(simulate(3, 400).digest)"
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    printed = subprocess.check_output(
        [sys.executable, "-c", code], cwd=ROOT, env=environment, text=True
    )
    assert printed.strip() == simulate(3, 400).digest
