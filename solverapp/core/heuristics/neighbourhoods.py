"""Large neighbourhood search: fix most integer columns at the best plan, and let HiGHS search the rest.

The free columns are, by turns, those on which other plans and relaxations disagree with the best (as in
Danna, Rothberg and Le Pape, 2005), or those that lie near each other in the rows. Each kind grows while HiGHS
finishes it in time, and shrinks when it does not.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from solverapp.core.heuristics.ground import Ground, ground_of
from solverapp.core.heuristics.small_mips import search_briefly
from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Outcome, Program
from solverapp.core.search.monitor import Monitor

_FIRST_NONZEROS, _MOST_NONZEROS = 60_000, 1_000_000
_FIRST_SECONDS, _NONZEROS_PER_SECOND = 0.7, 100_000
# After this many searches without a gain, the model and the time for each are doubled.
_PATIENCE = 8
_GROWTH, _SHRINKING = 1.4, 0.7
_REST_SECONDS = 0.05
# Each search is itself such a heuristic, and starts from a good plan.
_NO_SUB_MIPS = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_allow_restart": False,
}


@dataclass
class _Kind:
    by_rows: bool
    size: float


def search_neighbourhoods(shop: Workshop, monitor: Monitor) -> None:
    """It ends only when it is stopped."""
    monitor.activity = "searching around the best plan"
    ground, rng = ground_of(shop, monitor, _FIRST_NONZEROS), np.random.default_rng(monitor.settings.seed)
    count = int(ground.program.integer.sum())
    kinds = [_Kind(by_rows, max(count / 8, min(count / 2, 10))) for by_rows in (False, True)]
    effort, failures, graph = 1.0, 0, _graph(ground.program)
    while True:
        for kind in kinds:
            while (best := ground.best()) is None:
                monitor.stop.rest(_REST_SECONDS)
            before = monitor.objective
            nearness = _near_in_rows(ground.program, graph, best, rng) if kind.by_rows else None
            finished = _search(
                ground, best, _free(ground, best, shop, nearness, int(kind.size), rng), monitor, effort
            )
            kind.size = float(
                np.clip(kind.size * (_GROWTH if finished else _SHRINKING), min(3, count), count)
            )
            failures = 0 if monitor.objective < before else failures + 1
        if failures >= _PATIENCE:
            effort, failures = 2 * effort, 0
            if ground.resize(min(effort * _FIRST_NONZEROS, _MOST_NONZEROS)):
                graph = _graph(ground.program)


def _search(ground: Ground, best: Floats, free: np.ndarray, monitor: Monitor, effort: float) -> bool:
    fixed = np.setdiff1d(np.flatnonzero(ground.program.integer), free)
    program = ground.program.with_fixed(fixed, best[fixed])
    seconds = effort * _FIRST_SECONDS + program.matrix.nnz / _NONZEROS_PER_SECOND
    found = search_briefly(program, monitor, seconds, gap=monitor.gap, start=best, **_NO_SUB_MIPS)
    monitor.counters["neighbourhoods"] += 1
    if found.points and (found.points[-1][free] != best[free]).any():
        ground.offer(found.points[-1])
    return found.outcome is not Outcome.OPEN


def _free(
    ground: Ground, best: Floats, shop: Workshop, nearness: Floats | None, size: int, rng: np.random.Generator
) -> np.ndarray:
    integers = np.flatnonzero(ground.program.integer)
    if nearness is not None:
        return integers[np.argsort(nearness[integers], kind="stable")[:size]]
    guides = list(shop.guides)
    doubt = sum(np.minimum(np.abs(guide[integers] - best[integers]), 1.0) * rng.random() for guide in guides)
    # A column in use must be free for another to take its place.
    in_use = best[integers] > ground.program.lower[integers]
    weights = 0.02 + np.sqrt(doubt / max(len(guides), 1)) + 0.2 * in_use
    return rng.choice(integers, size, replace=False, p=weights / weights.sum())


def _graph(program: Program) -> sparse.csr_array:
    """Columns, then rows. A long row ties its columns loosely, so the way through it is long."""
    lengths = np.diff(program.matrix.indptr)
    ways = sparse.csr_array(
        (np.repeat(np.sqrt(lengths), lengths), program.matrix.indices, program.matrix.indptr),
        program.matrix.shape,
    )
    return sparse.block_array([[None, ways.T], [ways, None]], format="csr")


def _near_in_rows(
    program: Program, graph: sparse.csr_array, best: Floats, rng: np.random.Generator
) -> Floats:
    """Each column's distance, with some noise, from one to three integer columns that are in use."""
    integers = np.flatnonzero(program.integer)
    in_use = integers[best[integers] > program.lower[integers]]
    origins = rng.choice(in_use if len(in_use) else integers, rng.integers(1, 4))
    distances = dijkstra(graph, indices=origins, min_only=True)[: len(program.cost)]
    return np.minimum(distances, 1e9) * rng.uniform(1.0, 1.3, len(distances))
