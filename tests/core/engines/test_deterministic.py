"""Where HiGHS does not do what its interface suggests."""

import pytest

from solverapp.core import NumericalError, Stage, build_two_stage, generate, solve


def test_an_error_in_a_callback_reaches_the_caller_at_once():
    calls = []

    def on_progress(point):
        calls.append(point)
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        solve(generate("sslp", servers=4, clients=8, scenarios=3), "extensive-form", on_progress=on_progress)
    assert len(calls) <= 3


@pytest.mark.parametrize(("cost", "relation", "verdict"), [(-1, "<=", "unbounded"), (1, ">=", "infeasible")])
def test_a_verdict_that_rests_on_a_dropped_coefficient_is_not_given(cost, relation, verdict):
    recourse = Stage(cost=[0], technology=[[1e-13]], matrix=[[1]], relation=relation, rhs=[[2]], upper=1)
    with pytest.raises(NumericalError, match=f"{verdict}, but only without its coefficients"):
        solve(build_two_stage(Stage(cost=[cost]), recourse), "extensive-form")
