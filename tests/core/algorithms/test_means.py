"""`l-shaped` on means of reordered scenarios."""

from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import Status, solve
from solverapp.core.model.entries import EntryKind
from solverapp.core.transforms.reshaping import exposed
from solverapp.core.transforms.variants import relaxed
from tests.support.field_like import facilities


def linear(seed):
    return relaxed(facilities(seed, sites=3, customers=3, scenarios=300, stock=True))


@pytest.mark.parametrize("before", [True, False])
@pytest.mark.parametrize("after", [True, False])
def test_resumed_cuts_keep_their_own_scenarios(before, after):
    problem, saved = linear(0), []
    half = solve(problem, "l-shaped", aggregation=before).counters["iterations"] // 2
    solve(problem, "l-shaped", aggregation=before, iteration_limit=half, on_checkpoint=saved.append)
    result = solve(problem, "l-shaped", aggregation=after, resume=saved[-1])
    assert result.counters["resumed_cuts"] and not result.warnings
    assert result.objective == pytest.approx(solve(problem, "extensive-form").objective, rel=1e-4)


def test_a_rounded_mean_of_bounds_is_not_infeasible():
    problem = linear(1)
    last = problem.core.column_count - 1
    problem = replace(problem, core=replace(problem.core, upper=np.append(problem.core.upper[:-1], 13.0)))
    problem, entry = exposed(problem, [(EntryKind.LOWER, -1, last)])
    problem.distribution.values[:, entry[0]] = np.where(np.arange(300) < 30, 0.0, 13.0)
    result = solve(problem, "l-shaped")
    assert result.status is Status.OPTIMAL
    assert result.objective == pytest.approx(solve(problem, "extensive-form").objective, rel=1e-4)
