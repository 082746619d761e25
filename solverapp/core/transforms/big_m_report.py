"""The big Ms that solves replace, and the huge ones that they cannot, as plain data."""

from typing import Any

import numpy as np

from solverapp.core.model.arrays import Flags, Floats
from solverapp.core.model.big_m.intervals import IntervalProgram
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.tightening import interval_program, usable_tightening

MOST_LISTED = 100
# Times the other coefficients of its row: from here a solver's tolerance on an integer is worth a whole unit.
_HUGE = 1e6
# An integer column with this many times the least coefficient of its row is no measure for the others.
_ALSO_BIG = 1e3


def big_m_report(problem: Problem) -> dict[str, Any]:
    """Each list has the worst first, and is cut short; the counts are of all."""
    report: dict[str, Any] = {"oversized": [], "oversized_count": 0, "unproved": [], "unproved_count": 0}
    if not problem.core.integer.any():
        return report
    core, program = problem.core, interval_program(problem, keep_plans=bool(problem.dependence))
    low, high = program.coefficient
    value = np.where(high > -low, high, low)
    size = np.abs(value)

    def described(cell: int) -> dict[str, Any]:
        return {
            "row": core.row_names[program.row[cell]],
            "column": core.column_names[program.column[cell]],
            "value": float(value[cell]) if np.isfinite(value[cell]) else None,
        }

    is_limited = (core.row_kind != "N")[program.row]
    unproved = _huge(program, size) & is_limited
    if found := usable_tightening(problem, program):
        unproved[found.cell] = False
        worst = np.argsort(np.abs(found.coefficient) / size[found.cell], kind="stable")[:MOST_LISTED]
        report["oversized_count"] = len(found.cell)
        shifts = dict(enumerate(found.shift.tolist()))
        report["oversized"] = [
            described(cell)
            | {
                "sufficient": float(new),
                # A row's side moves once, however many Ms it has.
                "rhs_change": shifts.pop(program.row[cell], 0.0),
                "is_cap": bool(min(abs(low[cell]), abs(high[cell])) < abs(new)),
            }
            for cell, new in zip(found.cell[worst], found.coefficient[worst], strict=True)
        ]
    cells = np.flatnonzero(unproved)
    report["unproved_count"] = len(cells)
    report["unproved"] = [
        described(cell) for cell in cells[np.argsort(-size[cells], kind="stable")[:MOST_LISTED]]
    ]
    return report


def _huge(program: IntervalProgram, size: Floats) -> Flags:
    least, ordinary = np.full(program.row_count, np.inf), np.zeros(program.row_count)
    np.minimum.at(least, program.row, size)
    big = program.integer[program.column] & (size >= _ALSO_BIG * least[program.row])
    np.maximum.at(ordinary, program.row[~big], size[~big])
    return big & np.isfinite(size) & (size >= _HUGE * ordinary[program.row])
