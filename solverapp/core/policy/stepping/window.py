"""The program of some consecutive stages, given the state before them and their random entries.

    minimise    their cost + θ
    subject to  their rows, with the state's columns fixed
                θ ≥ intercept + slopes · x   for each optimality cut; θ = 0 if there is none
                0 ≥ intercept + slopes · x   for each feasibility cut

The state stays in the program as fixed columns, so the judge sees each row as the user wrote it.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from solverapp.core.engines import kernels
from solverapp.core.engines.checked_lp import solve_checked
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.repeated_lp import RepeatedLp
from solverapp.core.engines.scaling import power_of_two
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.certificates import Rows, lagrangian
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.judge import allowed_misses
from solverapp.core.model.linear import INFINITE, row_bounds, with_infinities
from solverapp.core.model.program import Outcome, Program, row_extremes, whole_bounds, with_data
from solverapp.core.policy.stepping.staging import Staging
from solverapp.core.policy.stepping.steps import NO_SAFE_DECISION, Clock, Step
from solverapp.core.recourse.evaluation import without_noise
from solverapp.core.recourse.explanation import empty_columns, failing_rows, listing, no_value_within

GAP = 1e-7
# Of the largest cost: what a solver's tolerance on one column may be worth.
_NOISE = 1e-9
# The costs and the matrix's data, where they are random.
Numbers = tuple[Floats, Floats] | None


@dataclass(frozen=True)
class Planes:
    """Cuts over the core's `columns`, turned to minimise."""

    columns: Ints
    slopes: Floats
    intercepts: Floats
    feasibility: Flags


_NO_PLANES = Planes(np.empty(0, np.int64), np.empty((0, 0)), np.empty(0), np.empty(0, bool))


class Window:
    """Its columns are the state, those of each stage in turn, and θ. Its steps are of the first stage."""

    def __init__(
        self, staging: Staging, stages: range, planes: Planes | None = None, gap: float = GAP
    ) -> None:
        problem, core = staging.problem, staging.problem.core
        self._core, self._gap, self._state = core, gap, staging.states[stages.start]
        self._columns = np.concatenate([self._state, *(staging.columns[stage] for stage in stages)])
        self._rows = np.flatnonzero((problem.row_stage >= stages.start) & (problem.row_stage < stages.stop))
        self._decided = slice(len(self._state), len(self._state) + len(staging.columns[stages.start]))
        self._width, own = len(self._columns) + 1, np.arange(len(self._columns)) >= len(self._state)
        place = np.zeros(core.column_count, dtype=np.int64)
        place[self._columns] = np.arange(len(self._columns))
        unit = self._take_planes(planes or _NO_PLANES, place)
        matrix, cell_entries = staging.matrix(self._rows, self._columns)
        matrix.resize((len(self._rows), self._width))
        reach, rows = np.inf if len(self._intercepts) else 0.0, self._rows
        lower, upper = row_bounds(core.row_kind[rows], core.rhs[rows], core.ranges[rows])
        self._program = Program(
            cost=np.append(problem.sense.sign * core.cost[self._columns] * own, unit),
            matrix=matrix,
            row_lower=lower,
            row_upper=upper,
            lower=np.append(with_infinities(core.lower[self._columns]), -reach),
            upper=np.append(with_infinities(core.upper[self._columns]), reach),
            integer=np.append(core.integer[self._columns] & own, False),
        )
        self._limits = np.hstack([[self._program.lower, self._program.upper], [lower, upper]])
        self._whole = np.flatnonzero(self._program.integer)
        self._cells = np.flatnonzero(cell_entries >= 0), cell_entries[cell_entries >= 0]
        self._place_entries(staging, stages, place)
        kernels.prepare()
        from solverapp.core.engines.repeated import RepeatedProgram, suits_repeating  # loads the kernels

        self._warm: RepeatedProgram | RepeatedLp | None = None
        self._matrix = matrix
        if suits_repeating(self._program, len(self._sides)):
            self._warm = RepeatedProgram(self._program, self._cuts(), self._sides)
            self._matrix = matrix.toarray()
        elif not len(self._whole) and not len(self._cells[0]):
            self._warm = RepeatedLp(self._program.with_rows(self._sparse_cuts, self._sides), len(rows))
        origin = np.zeros(self._width)
        # What the judge allows at any point.
        self._allowed = allowed_misses(matrix, origin, self._program.integer, row_extremes(matrix)[1])
        self._noise = _NOISE * float(np.abs(self._program.cost).max())

    def _take_planes(self, planes: Planes, place: Ints) -> float:
        """Gives the unit of θ, in which it changes about as fast as the state does."""
        self._planes, self._linked, bounding = planes, place[planes.columns], ~planes.feasibility
        self._slopes, self._intercepts = planes.slopes[bounding], planes.intercepts[bounding]
        unit = float(power_of_two(np.abs(self._slopes).max(initial=0.0) or 1.0)) * bool(bounding.any())
        self._divisors = np.where(bounding, unit, 1.0)
        self._sides = planes.intercepts / self._divisors
        return unit

    def _cuts(self) -> Floats:
        cuts = np.zeros((len(self._sides), self._width))
        cuts[:, self._linked] = -self._planes.slopes / self._divisors[:, None]
        cuts[:, -1] = ~self._planes.feasibility
        return cuts

    @cached_property
    def _sparse_cuts(self) -> sparse.csr_array:
        return sparse.csr_array(self._cuts())

    def _place_entries(self, staging: Staging, stages: range, place: Ints) -> None:
        """Where in the limits, or in the costs, each random entry of these stages goes."""
        problem, core, entries = staging.problem, self._core, staging.problem.entries
        inside = (problem.entry_stage >= stages.start) & (problem.entry_stage < stages.stop)

        def placed(kind: EntryKind) -> tuple[Ints, Ints]:
            chosen = np.flatnonzero(inside & (entries.kind == kind))
            if kind in (EntryKind.RHS, EntryKind.RANGE):
                return np.searchsorted(self._rows, entries.row[chosen]), chosen
            return place[entries.column[chosen]], chosen

        self._rhs, self._ranges, self._costs = map(placed, (EntryKind.RHS, EntryKind.RANGE, EntryKind.COST))
        rows, parts = self._rows[self._rhs[0]], []
        offsets = row_bounds(core.row_kind[rows], np.zeros(len(rows)), core.ranges[rows])
        for side, kind in enumerate((EntryKind.LOWER, EntryKind.UPPER)):
            (columns, bounds), moves = placed(kind), np.isfinite(offsets[side])
            start = side * self._limits.shape[1]
            parts.append((start + columns, bounds, np.zeros(len(bounds))))
            parts.append(
                (start + self._width + self._rhs[0][moves], self._rhs[1][moves], offsets[side][moves])
            )
        self._targets, self._sources, self._offsets = map(np.concatenate, zip(*parts, strict=True))

    def anchor(self, x: Floats, values: Floats) -> Floats | None:
        """Make solves near this state quick. Gives the relaxation's decision there, if that is quick too."""
        limits, is_plain = self._limits_at(x, values)
        found = self._warm.anchor(limits) if self._warm and is_plain else None
        return None if found is None else found[self._decided]

    def solve(self, x: Floats, values: Floats, clock: Clock) -> Step:
        """`x` runs over the core's columns, and `values` over all random entries."""
        (limits, is_plain), numbers = self._limits_at(x, values), self._numbers_at(values)
        start, quick = None, Step()
        if self._warm and is_plain:
            start, bound = self._warm.solve(limits, numbers, self._gap, clock.stop)
            if (quick := self._judged(start, bound, limits, numbers)).is_complete:
                return quick
        start = None if quick.point is None else start
        slow = clock.run(lambda stop: self._by_highs(limits, numbers, start, stop))
        is_better = slow.stage_cost + slow.later_cost <= quick.stage_cost + quick.later_cost + self._noise
        return slow if is_better else quick

    def tangent(self, x: Floats, values: Floats, stop: StopSignal) -> tuple[bool, float, Floats] | None:
        """Of an LP: a cut in the state, as whether it is on feasibility, its value at `x`, and its slopes."""
        own = self._program_at(self._limits_at(x, values)[0], self._numbers_at(values))
        program = own.with_rows(self._sparse_cuts, self._sides)
        answer, rows = solve_checked(program, stop), Rows.of(program)
        is_ray = answer.outcome is Outcome.INFEASIBLE and len(answer.multipliers) > 0
        if not is_ray and answer.outcome is not Outcome.OPTIMAL:
            return None
        value, zeros, bounds = answer.bound, np.zeros(self._width), (program.lower, program.upper)
        if is_ray:
            value = lagrangian(zeros, [rows], bounds, answer.multipliers, np.clip(zeros, *bounds)).value
        slopes = -rows.weighed(answer.multipliers)[0][: len(self._state)]
        return (is_ray, value, slopes) if math.isfinite(value) else None

    def _limits_at(self, x: Floats, values: Floats) -> tuple[Floats, bool]:
        """And whether a warm solve can take them: a limit that has gone is no side of a basis."""
        limits, given, core, whole = self._limits.copy(), values[self._sources], self._core, self._whole
        limits[:, : len(self._state)] = x[self._state]
        is_plain = given @ given < INFINITE**2
        limits.put(self._targets, (given if is_plain else with_infinities(given)) + self._offsets)
        if len(self._ranges[0]):
            rhs, ranges = core.rhs[self._rows], core.ranges[self._rows]
            for vector, (rows, entries) in ((rhs, self._rhs), (ranges, self._ranges)):
                vector[rows] = with_infinities(values[entries])
            limits[:, self._width :] = row_bounds(core.row_kind[self._rows], rhs, ranges)
            is_plain &= np.isfinite(ranges[self._ranges[0]]).all()
        if len(whole):
            limits[:, whole] = whole_bounds(limits[0, whole], limits[1, whole], self._program.integer[whole])
        return limits, bool(is_plain)

    def _numbers_at(self, values: Floats) -> Numbers:
        if not len(self._costs[0]) and not len(self._cells[0]):
            return None
        cost, data = self._program.cost.copy(), self._program.matrix.data.copy()
        cost[self._costs[0]] = self._core.sense.sign * values[self._costs[1]]
        data[self._cells[0]] = values[self._cells[1]]
        return cost, data

    def _program_at(self, limits: Floats, numbers: Numbers) -> Program:
        """Without the cuts."""
        own, n = self._program, self._width
        cost, data = numbers or (own.cost, own.matrix.data)
        matrix = with_data(own.matrix, data).copy()
        matrix.eliminate_zeros()
        own = replace(own, cost=cost, matrix=matrix, lower=limits[0, :n], upper=limits[1, :n])
        return replace(own, row_lower=limits[0, n:], row_upper=limits[1, n:])

    def _judged(self, raw: Floats | None, bound: float, limits: Floats, numbers: Numbers) -> Step:
        if raw is None:
            return Step()
        x, n = without_noise(raw), self._width
        if len(self._whole):
            x[self._whole] = x[self._whole].round() + 0.0
        x = np.minimum(np.maximum(x, limits[0, :n]), limits[1, :n])
        activity = self._matrix @ x
        missed = np.maximum(limits[0, n:] - activity, activity - limits[1, n:])
        is_clear = not len(self._cells[0]) and (missed <= self._allowed).all() and (x >= limits[0, :n]).all()
        if not is_clear and not self._program_at(limits, numbers).accepts(x):
            return Step()
        cost, decided = (numbers or (self._program.cost,))[0], self._decided
        own, later = float(cost[decided] @ x[decided]), 0.0
        if decided.stop < n - 1:
            later = float(cost[decided.stop : -1] @ x[decided.stop : -1])
        if len(self._intercepts):
            later += float((self._slopes @ x[self._linked] + self._intercepts).max())
        is_proved = own + later - bound <= 2 * self._gap * (abs(own) + abs(later)) + self._noise
        return Step(x[decided], own, later, min(bound, own + later), is_proved)

    def _by_highs(self, limits: Floats, numbers: Numbers, start: Floats | None, stop: StopSignal) -> Step:
        own, cuts, bounding = self._program_at(limits, numbers), self._sparse_cuts, ~self._planes.feasibility
        found = solve_program(own.with_rows(cuts, self._sides), stop, gap=self._gap, start=start)
        is_unsafe = found.outcome is Outcome.INFEASIBLE and not bounding.all()
        if is_unsafe:
            kept = np.flatnonzero(bounding)
            found = solve_program(own.with_rows(cuts[kept], self._sides[kept]), stop, gap=self._gap)
        if found.outcome is Outcome.INFEASIBLE:
            return Step(bound=math.inf, is_complete=True, explanation=self._why_none(own, stop))
        if found.outcome is Outcome.UNBOUNDED:
            return Step(is_complete=True, explanation="The stage's problem improves without end.")
        step = self._judged(found.x, found.bound, limits, numbers)
        step.is_complete = found.outcome is Outcome.OPTIMAL and step.point is not None
        if is_unsafe and step.point is not None:
            step.later_cost, step.bound, step.explanation = math.inf, -math.inf, NO_SAFE_DECISION
        return step

    def _why_none(self, program: Program, stop: StopSignal) -> str:
        if len(columns := self._columns[empty_columns(program)]):
            return no_value_within([self._core.column_names[column] for column in columns])
        broken = listing([self._core.row_names[row] for row in self._rows[failing_rows(program, stop)]])
        return "No decision meets the stage's rows" + (
            f": the nearest still breaks {broken}." if broken else "."
        )
