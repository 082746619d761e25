"""One LP whose answer needs no proof, such as the search for a cut's multipliers."""

import numpy as np
from scipy import sparse

from solverapp.core.engines.highs import HighsModel
from solverapp.core.engines.kernels.batches import Batch, relax_batch
from solverapp.core.engines.kernels.layout import Lp, Pattern, Scenario
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Outcome, Program

_KERNEL_ROWS = 200


def optimal_point(program: Program, stop: StopSignal) -> Floats | None:
    """An optimum of a well-scaled LP; None if there is none, or if the solvers are in doubt."""
    if len(program.row_lower) <= _KERNEL_ROWS and (point := _by_kernel(program, stop)) is not None:
        return point
    try:
        model = HighsModel(program, stop)
        return model.point() if model.solve() is Outcome.OPTIMAL else None
    except NumericalError:
        return None


def _by_kernel(program: Program, stop: StopSignal) -> Floats | None:
    (rows, columns), none = program.matrix.shape, np.zeros(0, dtype=np.int64)
    pattern = Pattern.of(program.matrix, sparse.csr_array((rows, 1)), program.integer, none, none)
    limits = (program.lower, program.row_lower, program.upper, program.row_upper)
    scenario = Scenario.of(pattern, np.concatenate([program.cost, *limits, program.matrix.data]))
    batch = Batch(
        members=np.zeros(1, dtype=np.int64),
        first_stage=np.zeros(0),
        patches=np.zeros((1, 0)),
        bases=np.zeros((0, 0), dtype=np.int8),
        stop=stop.flag,
        outcome=np.zeros(1, dtype=np.int64),
        bound=np.zeros(1),
        cost=np.zeros(1),
        cuts=np.zeros((1, 1)),
        points=np.zeros((1, columns)),
    )
    relax_batch(pattern, scenario, Lp.of(pattern), batch, np.zeros(1))
    return batch.points[0] if batch.outcome[0] == Outcome.OPTIMAL else None
