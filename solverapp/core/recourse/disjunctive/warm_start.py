"""Solve an unseen scenario with the D² cuts of an earlier run, as in Ntaimo (2004, section 6.3).

Each cut keeps its coefficients, and gets the right-hand side `min_h (ν_h - γ_h x)` from this scenario's data
and the plan. Valid for a fixed recourse matrix.
"""

from collections.abc import Sequence

import numpy as np

from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.disjunctive.cuts import DisjunctiveCut, pieces_of
from solverapp.core.recourse.disjunctive.engine import CutRow, TightenedEngine
from solverapp.core.recourse.engine import Answers, RecourseEngine
from solverapp.core.recourse.executor import Threads

_ONLY = np.zeros(1, dtype=np.int64)
# Cuts slow every node, so they must close this share of the gap between the LP and the best recourse.
_WORTHWHILE_SHARE = 0.2


def rows_at(cuts: Sequence[DisjunctiveCut], engine: TightenedEngine, plan: Floats) -> list[CutRow]:
    """The cuts in the engine's scenarios. With the first stage fixed, nothing is lost to convexification."""
    linking, everyone = plan[engine.split.linking], np.arange(len(engine.points))
    engine.box = (linking, linking)
    rows: dict[DisjunctiveCut, CutRow] = {}
    for cut in cuts:
        earlier_sides = engine.sides(linking, everyone, [rows[each] for each in cut.earlier])
        rows[cut] = CutRow(cut, pieces_of(cut, engine.system, earlier_sides))
    return list(rows.values())


def solve_with_cuts(
    plain: RecourseEngine, values: Floats, plan: Floats, cuts: Sequence[DisjunctiveCut], best: float
) -> Answers | None:
    """The recourse of the one scenario with these values; None where the cuts do not pay.

    `best` is the cost of the best recourse known.
    """
    engine = TightenedEngine(plain.split, values[None], Threads(1), plain.stop, plain.counters)
    before = engine.relax(plan, _ONLY)
    if before.outcome[0] != Outcome.OPTIMAL:
        return None
    rows, linking = rows_at(cuts, engine, plan), plan[engine.split.linking]
    engine.set_rows(rows)
    after = engine.relax(plan, _ONLY)
    gap = best - before.bound[0] if best < np.inf else 1e-3 * max(abs(before.bound[0]), 1.0)
    if after.outcome[0] != Outcome.OPTIMAL or after.bound[0] - before.bound[0] <= _WORTHWHILE_SHARE * gap:
        return None
    engine.set_rows([row for row in rows if engine.depths(linking, row)[0] > -1e-6])
    plain.counters["warm_start_cuts"] += len(engine.rows)
    answers = engine.solve_with_cuts(plan, _ONLY)
    # Only the scenario's own rows may declare that it has no recourse.
    return None if answers.outcome[0] == Outcome.INFEASIBLE else answers
