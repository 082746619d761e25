"""Everyday models made harder, and without the help of tighter big Ms: against exact values."""

from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import solve
from solverapp.core.engines import deterministic
from solverapp.core.recourse import evaluation
from solverapp.core.solving import conditioning
from tests.support.everyday.changes import rescale_everything
from tests.support.everyday.checks import End, applies, run_check
from tests.support.everyday.drawing import everyday_model
from tests.support.everyday.trial import Trial, trial

METHODS = ("extensive-form", "integer-l-shaped", "nested-l-shaped", "tree-branch-and-bound", "d2", "dbb")
CHECKS = (*METHODS, "dbb-table_points=1", "evaluate")


def assert_proved(case):
    for check in CHECKS:
        if applies(case, check):
            assert run_check(case, check, threads=1, time_limit=30).end is End.PROVED, (str(case), check)


@pytest.mark.parametrize("seed", range(300, 316))
def test_every_unit_may_change_at_once(seed):
    model = everyday_model(seed)
    assert_proved(Trial(model, rescale_everything(model, np.random.default_rng(seed))))


@pytest.fixture
def untightened(monkeypatch):
    for module in (conditioning, evaluation):
        monkeypatch.setattr(module, "tightened", lambda problem, **_: problem)
    monkeypatch.setattr(deterministic, "tightened_program", lambda program: program)


@pytest.mark.usefixtures("untightened")
@pytest.mark.parametrize("seed", [5036, 5102, 5414, 5457, 5470, 5598, 5702, 5726, 5806])
def test_a_big_m_that_stays_misleads_no_method(seed):
    assert_proved(trial(seed))


@pytest.mark.usefixtures("untightened")
def test_a_faint_slope_on_a_tender_of_a_billion_is_no_noise():
    result = solve(trial(30156).problem, "dbb")
    assert result.objective == pytest.approx(-261) and result.bound >= -261


@pytest.mark.parametrize("most", [np.inf, 1e12])
@pytest.mark.parametrize("seed", [11033, 11096, 11121, 11124])
def test_a_gain_in_a_very_rare_scenario_counts(seed, most):
    model = everyday_model(seed)
    count, rows, _ = model.matrix.shape
    probabilities = np.append(1e-10, np.full(count - 1, (1 - 1e-10) / (count - 1)))
    cost = np.where(np.arange(count) == 0, -0.5, 1.0)[:, None]
    added = {"cost": model.sign * cost, "lower": 0 * cost, "upper": 0 * cost + most}
    model = replace(
        model,
        **{name: np.hstack([getattr(model, name), column]) for name, column in added.items()},
        matrix=np.concatenate([model.matrix, np.zeros((count, rows, 1))], axis=2),
        column_names=np.append(model.column_names, "windfall"),
        column_stage=np.append(model.column_stage, model.stages - 1),
        integer=np.append(model.integer, False),
        probabilities=probabilities,
        marginals=(),
    )
    assert_proved(Trial(model))
