import pytest


def sampled(cases, quick=1):
    """Parameters of which `make test` runs the first few, and `make test-long` the rest."""
    return [
        case if index < quick else pytest.param(case, marks=pytest.mark.long)
        for index, case in enumerate(cases)
    ]
