import itertools

import numpy as np
import pytest
from scipy import sparse

from solverapp.core.engines import deterministic
from solverapp.core.engines.leakproof import chained
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.program import Program


@pytest.mark.parametrize("big_m", [1e6, 1e9, 1e11])
@pytest.mark.parametrize("seed", range(4))
def test_no_flow_leaks_through_a_closed_switch(seed, big_m, monkeypatch):
    monkeypatch.setattr(deterministic, "tightened_program", lambda program: program)
    rng = np.random.default_rng(seed)
    fixed, unit, demand = rng.integers(20, 90, 4), rng.integers(1, 9, 4), 13.5
    # Two sites ship when their switch is 1, and two when it is 0.
    signs = np.array([1, 1, -1, -1])
    matrix = np.block([[np.eye(4), -big_m * np.diag(signs)], [np.ones(4), np.zeros(4)]])
    program = Program(
        cost=np.append(unit, signs * fixed).astype(float),
        matrix=sparse.csr_array(matrix),
        row_lower=np.append(np.full(4, -np.inf), demand),
        row_upper=np.append(big_m * (signs < 0), np.inf),
        lower=np.zeros(8),
        upper=np.repeat([np.inf, 1.0], 4),
        integer=np.arange(8) >= 4,
        constant=float(fixed[2:].sum()),
    )
    links = chained(program)
    assert np.abs(links.program.matrix.data).max() <= 1024
    for switches in itertools.product([0.0, 1.0], repeat=4):
        x = np.append(np.full(4, 4.0) * rng.integers(0, 3, 4), switches)
        assert links.program.accepts(links.extended(x)) == program.accepts(x)
    found = deterministic.solve_program(program, StopSignal())
    assert (found.objective, found.bound) == pytest.approx(((fixed + unit * demand).min(),) * 2)
