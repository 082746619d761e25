"""Where HiGHS does not do what its interface suggests."""

import numpy as np
import pytest

from solverapp.core import Stage, build_two_stage, generate, solve
from solverapp.core.engines.scaling import search_units
from solverapp.core.transforms.extensive import ExtensiveForm
from tests.support.conformance import Variant, check_solves
from tests.support.setup_problems import as_case, badly_scaled


def test_an_error_in_a_callback_reaches_the_caller_at_once():
    calls = []

    def on_progress(point):
        calls.append(point)
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        solve(generate("sslp", servers=4, clients=8, scenarios=3), "extensive-form", on_progress=on_progress)
    assert len(calls) <= 3


@pytest.mark.parametrize(("cost", "relation", "optimum"), [(-1, "<=", -2e13), (1, ">=", 1e13)])
def test_a_coefficient_that_highs_would_drop_gives_no_false_verdict(cost, relation, optimum):
    recourse = Stage(cost=[0], technology=[[1e-13]], matrix=[[1]], relation=relation, rhs=[[2]], upper=1)
    result = solve(build_two_stage(Stage(cost=[cost]), recourse), "extensive-form")
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_columns_in_wild_units_do_not_spoil_a_mips_bound():
    tame = as_case(generate("semi", 23, tools=4, products=2, periods=2, scenarios=2))
    check_solves(Variant("extensive-form"), badly_scaled(tame, np.random.default_rng(23), 5))


@pytest.mark.parametrize("coefficient", [-1e10, -1e-11])
def test_a_big_m_or_a_speck_is_not_mended_by_units(coefficient):
    rows = {"technology": [[coefficient], [0]], "matrix": [[1], [-1]], "rhs": [[0, -5]], "relation": "<="}
    problem = build_two_stage(Stage(cost=[9], upper=1, integer=True), Stage(cost=[1], upper=8, **rows))
    assert search_units(ExtensiveForm(problem).program()) is None
