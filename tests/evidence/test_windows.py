import subprocess
import sys

import pytest

from evidence.simulation.windows.planted import PLANTED_IN_WINDOWS, first_caught_in_windows
from evidence.simulation.windows.run import explain, try_windows
from tests.support.marks import sampled
from tests.support.sandbox import ROOT

# Starting the search at these seeds only saves time.
LAST_CAUGHT_AT = {
    "a grant pays outside its scope": 2,
    "a charge takes what only a hold can use": 13,
    "a scoped limit forgets holds": 17,
}


@pytest.mark.parametrize("seed", sampled(range(10), quick=2))
def test_windows_and_scopes_keep_their_rules_in_random_histories(seed):
    verdict = try_windows(seed)
    assert verdict.violation is None, explain(seed)
    assert verdict.counts["exact steps"] == verdict.counts["steps"] > 30 or seed % 2


@pytest.mark.parametrize("bug", sampled(PLANTED_IN_WINDOWS))
def test_a_planted_bug_in_windows_is_caught(bug):
    assert first_caught_in_windows(bug, range(LAST_CAUGHT_AT.get(bug, 0), 300))


def test_the_model_imports_nothing_of_the_service():
    code = "import sys, evidence.simulation.windows.model; print('tokentill' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"False"
