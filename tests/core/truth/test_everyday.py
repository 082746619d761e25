"""A short run of the campaign in `benchmarks/everyday.py`."""

import itertools

import numpy as np
import pytest

from tests.support.everyday.changes import CHANGES
from tests.support.everyday.checks import CHECKS, End, applies, run_check
from tests.support.everyday.claims import Fault
from tests.support.everyday.drawing import everyday_model
from tests.support.everyday.trial import Trial, trial

PROVED = (End.PROVED, End.LOOSE)


def outcomes(trials, check):
    found = {}
    for each in trials:
        try:
            found[str(each)] = run_check(each, check, threads=2, time_limit=5)
        except Fault as fault:
            pytest.fail(f"{each}, {check}: {fault}")
    return found


def unproved(found):
    return {name: outcome.detail for name, outcome in found.items() if outcome.end not in PROVED}


@pytest.mark.parametrize("check", [check for check in CHECKS if check != "auto"])
def test_no_claim_is_false(check):
    # Each check starts at seeds of its own, so that together they see more models.
    start = 1000 * sum(check.encode())
    taken = (each for each in map(trial, range(start, start + 1000)) if applies(each, check))
    found = outcomes(itertools.islice(taken, 8), check)
    assert len(found) == 8
    assert sum(outcome.end is End.GAVE_UP for outcome in found.values()) <= 2, unproved(found)


def test_auto_proves_everyday_models():
    assert not unproved(outcomes(map(trial, range(80)), "auto"))


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("check", ["auto", "extensive-form"])
def test_a_change_keeps_the_status_and_the_optimum(check, change):
    start = 100 * (1 + CHANGES.index(change))
    models = {seed: everyday_model(seed) for seed in range(start, start + 16)}
    trials = [Trial(model, change(model, np.random.default_rng(seed))) for seed, model in models.items()]
    assert not unproved(outcomes(trials, check))
