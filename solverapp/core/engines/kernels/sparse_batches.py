"""`relax_batch` for large LPs, on sparse factors.

The LPs, the checks and the cuts are those of `batches.py`.
"""

import numpy as np

from solverapp.core.engines.kernels.batches import EXAMPLES, Batch, certify_lp, start, store_basis
from solverapp.core.engines.kernels.compiling import entry
from solverapp.core.engines.kernels.layout import FOLD, PIVOTS, Lp, Pattern, Scenario
from solverapp.core.engines.kernels.scenario import shrink
from solverapp.core.engines.kernels.simplex import DOUBT
from solverapp.core.engines.kernels.sparse_layout import Factors
from solverapp.core.engines.kernels.sparse_simplex import solve_sparse_lp
from solverapp.core.model.arrays import Floats

# With more pivots than these from a scenario's own basis, its neighbour's is worth a try.
_FEW_PIVOTS = 25

_PATTERN, _SCENARIO, _LP, _, _BATCH = EXAMPLES


@entry(_PATTERN, _SCENARIO, _LP, Factors.of(_PATTERN), _BATCH, np.zeros(1))
def relax_sparse_batch(
    pattern: Pattern, scenario: Scenario, lp: Lp, factors: Factors, batch: Batch, work: Floats
) -> None:
    """Each starts from its own last basis or from its neighbour's, whichever last took fewer pivots."""
    from_own, from_neighbour = 0, _FEW_PIVOTS
    for k in range(len(batch.members)):
        if batch.stop[0]:
            return
        is_chained, before = from_neighbour < from_own, lp.sizes[PIVOTS]
        if is_chained and len(batch.bases):
            batch.bases[batch.members[k], 0] = -1
        if not start(pattern, scenario, batch, k):
            continue
        shrink(pattern, scenario, lp, FOLD)
        for _ in range(2):
            verdict = solve_sparse_lp(lp, factors, batch.stop)
            if verdict == DOUBT or certify_lp(pattern, scenario, lp, batch, k, verdict, work):
                break
        store_basis(scenario, lp, batch, k)
        if is_chained:
            from_neighbour = lp.sizes[PIVOTS] - before
        else:
            from_own = lp.sizes[PIVOTS] - before
