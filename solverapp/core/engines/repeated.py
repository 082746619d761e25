"""A small program with many cuts, solved again and again on other numbers by the dense dual simplex.

Every solve begins at one basis, that of `anchor`, so an answer does not depend on what was asked before.
Integer columns get a depth-first branch and bound. A bound comes from the multipliers, and infeasibility
from the ray (`model/certificates.py`); the caller judges the point. Importing this module loads the kernels.
"""

import math
import threading

import numpy as np

from solverapp.core.engines.kernels.active_layout import ACTIVE, HEIGHT, PIVOTS, ActiveLp
from solverapp.core.engines.kernels.master_bound import FirstStage, master_bound
from solverapp.core.engines.kernels.master_simplex import INFEASIBLE, SOLVED, solve_master
from solverapp.core.engines.scaling import equilibrate, power_of_two
from solverapp.core.engines.stop import StopSignal
from solverapp.core.engines.warm_lp import DUAL_TOLERANCE
from solverapp.core.model.arrays import Floats
from solverapp.core.model.judge import ROUNDING_SHARE
from solverapp.core.model.program import Program

# Past these sizes HiGHS is quicker, as it is sparse and has cuts of its own.
_MOST_COLUMNS, _MOST_CELLS, _MOST_INTEGERS, _MOST_NODES = 700, 1_000_000, 40, 400
_PIVOTS_PER_COLUMN = 20
_WHOLE, _USUAL_AMOUNT = 1e-9, 256.0


def suits_repeating(program: Program, cuts: int) -> bool:
    rows, columns = program.matrix.shape
    return columns <= _MOST_COLUMNS and (rows + cuts) * columns <= _MOST_CELLS


def _scales(program: Program) -> tuple[Floats, Floats]:
    """Of the rows and the columns. Tolerances are absolute, so an LP's amounts get a usual size."""
    rows, units = equilibrate(program.matrix, program.integer)
    sides, bounds = np.array([program.row_lower, program.row_upper]), np.array([program.lower, program.upper])
    sizes = np.abs(np.append(sides * rows, bounds / units))
    if program.integer.any() or not len(sizes := sizes[(sizes > 0) & (sizes < np.inf)]):
        return rows, units
    amount = float(power_of_two(np.median(sizes) / _USUAL_AMOUNT))
    return rows / amount, units * amount


class RepeatedProgram:
    """The program with the further rows `cuts @ x >= sides`. Threads may share it.

    `limits` are the lower and the upper ones of the columns and then of the program's rows.
    """

    def __init__(self, program: Program, cuts: Floats, sides: Floats) -> None:
        matrix, (m, n) = program.matrix, program.matrix.shape
        rows, self._units = _scales(program)
        self._cells = np.repeat(np.arange(m), np.diff(matrix.indptr)), matrix.indices.astype(np.int64)
        self._cell_factors = rows[self._cells[0]] * self._units[self._cells[1]]
        self._limit_factors = np.concatenate([1 / self._units, rows])
        sizes = np.abs(program.cost * self._units)
        self._cost_unit = float(power_of_two(np.median(sizes[sizes > 0]))) if sizes.any() else 1.0
        self._whole, self._lock = np.flatnonzero(program.integer), threading.Lock()
        self._most_pivots = _PIVOTS_PER_COLUMN * (n + m) + len(cuts)
        lp = self._lp = self._in_two_arrays(ActiveLp.empty(n, m + len(cuts)))
        largest = np.abs(cuts * self._units).max(axis=1, initial=0.0)
        factors = 1 / power_of_two(np.where(largest > 0, largest, 1.0))
        lp.rows[m:] = cuts * self._units * factors[:, None]
        lp.lower[n + m :], lp.upper[n + m :], lp.sizes[HEIGHT] = sides * factors, np.inf, len(lp.rows)
        lp.columns[:] = lp.rows.T
        own = (lp.lower[n : n + m], lp.upper[n : n + m], lp.lower[:n], lp.upper[:n])
        self._first = FirstStage(matrix.indptr.astype(np.int64), self._cells[1], np.zeros(matrix.nnz), *own)
        self._cuts, self._work = (lp.rows[m:], lp.lower[n + m :]), np.zeros((2, n))
        self._own_limits = self._limits[:, : n + m]
        self._set_numbers(program.cost, matrix.data)
        lp.length[n:] = np.maximum(np.linalg.norm(lp.rows, axis=1), 1e-9)
        self._blank = self._start = (self._floats.copy(), self._ints.copy(), np.empty(0, dtype=np.int64))

    def _in_two_arrays(self, lp: ActiveLp) -> ActiveLp:
        """The basis lies in one array of each type, so that two copies restore it."""
        views, buffers = dict[str, np.ndarray](), []
        for names in (("value", "side", "inverse"), ("sizes", "place", "basic", "active")):
            parts = [getattr(lp, name) for name in names]
            buffers.append(np.concatenate([part.ravel() for part in parts]))
            pieces = np.split(buffers[-1], np.cumsum([part.size for part in parts])[:-1])
            views |= {n: piece.reshape(p.shape) for n, piece, p in zip(names, pieces, parts, strict=True)}
        self._floats, self._ints = buffers
        self._limits = np.zeros((2, len(lp.lower)))
        return lp._replace(lower=self._limits[0], upper=self._limits[1], **views)

    def _set_numbers(self, cost: Floats, data: Floats) -> None:
        lp = self._lp
        lp.cost[:] = cost * self._units / self._cost_unit
        self._first.value[:] = data * self._cell_factors
        lp.rows[self._cells] = lp.columns[self._cells[::-1]] = self._first.value

    def anchor(self, limits: Floats) -> Floats | None:
        """Later solves begin at the optimum of this relaxation, which is given if there is one."""
        lp, n = self._lp, len(self._units)
        with self._lock:
            self._load(limits, self._blank)
            if (x := self._relaxation()[0]) is None:
                return None
            active = n + lp.active[: lp.sizes[ACTIVE]]
            sides = active + len(lp.lower) * (lp.side[: len(active)] != lp.lower[active])
            self._start = (self._floats.copy(), self._ints.copy(), sides)
            return x * self._units

    def solve(
        self, limits: Floats, numbers: tuple[Floats, Floats] | None, gap: float, stop: StopSignal
    ) -> tuple[Floats | None, float]:
        """The best point found, and the bound proved.

        `numbers` are the costs and the matrix's data. If they ever differ, they must come every time.
        """
        with self._lock:
            if numbers:
                self._set_numbers(*numbers)
            # The dual simplex cannot go on from a basis that was optimal for other costs.
            self._load(limits, self._blank if numbers else self._start)
            x, bound = self._search(gap, stop) if len(self._whole) else self._relaxation()
        return None if x is None else x * self._units, bound * self._cost_unit

    def _load(self, limits: Floats, start: tuple[np.ndarray, np.ndarray, np.ndarray]) -> None:
        np.multiply(limits, self._limit_factors, out=self._own_limits)
        self._floats[:], self._ints[:], sides = start
        self._lp.side[: len(sides)] = self._limits.take(sides)

    def _relaxation(self) -> tuple[Floats | None, float]:
        lp, (cuts, sides) = self._lp, self._cuts
        lp.sizes[PIVOTS] = 0
        verdict, x = solve_master(lp, self._most_pivots), lp.value[: len(lp.cost)].copy()
        if verdict == SOLVED:
            proof = lp.cost, lp.multipliers, x, self._work, DUAL_TOLERANCE
            bound = master_bound(self._first, cuts, sides, *proof)[0]
            return (x, bound) if math.isfinite(bound) else (None, -math.inf)
        if verdict == INFEASIBLE:
            ray = np.zeros_like(x), lp.multipliers, np.zeros_like(x), self._work, 0.0
            value, size, _ = master_bound(self._first, cuts, sides, *ray)
            if value > 10 * ROUNDING_SHARE * size:
                return None, math.inf
        return None, -math.inf

    def _search(self, gap: float, stop: StopSignal) -> tuple[Floats | None, float]:
        lp, whole = self._lp, self._whole
        best, cutoff, proved = None, math.inf, math.inf
        nodes = [(lp.lower[whole], lp.upper[whole], -math.inf)]
        for _ in range(_MOST_NODES):
            lower, upper, bound = nodes.pop()
            x = None
            if bound < cutoff:
                lp.lower[whole], lp.upper[whole] = lower, upper
                x, own = self._relaxation()
                if own == -math.inf:
                    break
                bound = max(bound, own)
            if x is None or bound >= cutoff:
                proved = min(proved, bound)
            elif (misses := np.abs(x[whole] - x[whole].round())).max() <= _WHOLE:
                value, proved = float(lp.cost @ x), min(proved, bound)
                if value < cutoff:
                    best, cutoff = x, value - gap * abs(value)
            else:
                at = int(misses.argmax())
                floor, below, above = math.floor(x[whole[at]]), upper.copy(), lower.copy()
                below[at], above[at] = floor, floor + 1
                children = [(lower, below, bound), (above, upper, bound)]
                nodes += children if x[whole[at]] - floor > 0.5 else children[::-1]
            if not nodes:
                return best, proved
            # Among many integers, the search is only for a first point, in case time runs out.
            if stop.is_set() or (best is not None and len(whole) > _MOST_INTEGERS):
                break
        return best, -math.inf
