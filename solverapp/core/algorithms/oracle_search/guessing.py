"""An early plan: cut each rejected point off as if the accepted ones were convex. It proves nothing."""

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.oracle_search.oracle import Oracle
from solverapp.core.algorithms.oracle_search.quantile_rows import critical_row
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Program

_ROUNDS, _NODES, _GAP = 20, 20, 0.03


def guess(program: Program, oracles: list[Oracle], stop: StopSignal) -> Floats | None:
    """A point of the program that every oracle accepts."""
    for _ in range(_ROUNDS):
        x = solve_program(program, stop, gap=_GAP, mip_max_nodes=_NODES).x
        stop.check()
        if x is None or not (rejecting := [oracle for oracle in oracles if not oracle.accepts(x)]):
            return x
        for oracle in rejecting:
            failing = [each for each in oracle.inequalities if each.fails(x).any()]
            # By Bonferroni's inequality, an even share of what may fail is enough for each.
            for each in failing:
                direction, slack = critical_row(each, x, oracle.probabilities, oracle.allowed / len(failing))
                row = np.zeros((1, len(x)))
                row[0, each.columns] = direction
                program = program.with_rows(sparse.csr_array(row), row @ x - slack)
    return None
