import pytest

from solverapp.core import NotApplicableError, Stage, build_markov, solve
from solverapp.core.strategy import auto


def test_the_whole_form_takes_over_where_sddip_refuses(monkeypatch):
    """Of up to 5 units, only an even number can be packed in pairs."""
    pairs = Stage(cost=[0], matrix=[[2]], technology=[[-1]], relation="=", rhs=[[0], [2]], integer=True)
    last = Stage(cost=[1], matrix=[[1]], technology=[[0]], relation=">=", rhs=[[0], [2]])
    stages = [Stage(cost=[-1], upper=5, integer=True), pairs, last]
    problem = build_markov(stages, [[0.5, 0.5], [[0.5, 0.5], [0.5, 0.5]]])
    with pytest.raises(NotApplicableError, match="no integer point"):
        solve(problem, "sddip")
    monkeypatch.setattr(auto, "_HOPELESS_INTEGER_TREE", 0)
    result = solve(problem)
    assert "Chose sddip" in result.choice
    assert (result.status, result.algorithm) == ("optimal", "extensive-form")
    assert result.objective == pytest.approx(-3)
