"""Rounds of D² cuts at one first stage, and the pool that holds them.

A cut `π y >= π_0(x, ω)` is aimed at the scenarios in which one column is fractional, and then carried to all
(Ntaimo, 2004, sections 3.1.3 and 4.5.1). That needs a fixed recourse matrix.
"""

import numpy as np

from solverapp.core.algorithms.disjunctive import tuning
from solverapp.core.algorithms.disjunctive.cut_lp import Separation, deepest_cut
from solverapp.core.algorithms.disjunctive.options import CutOptions
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import INTEGRALITY
from solverapp.core.recourse.disjunctive.cuts import DisjunctiveCut, heights, pieces_of
from solverapp.core.recourse.disjunctive.engine import CutRow, TightenedEngine
from solverapp.core.recourse.disjunctive.widened import stacked
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.scenarios import Scenarios


class TightenedScenarios(Scenarios):
    engine: TightenedEngine

    def __init__(self, problem: Problem, monitor: Monitor, *, lifts_cuts: bool = True) -> None:
        """Without `lifts_cuts`, a Benders cut is that of the LP's own duals, even on a switched row."""
        super().__init__(problem, monitor)
        if not lifts_cuts:
            pattern = self.split.pattern
            self.split.pattern = pattern._replace(switch_rows=pattern.switch_rows[:0])
            del self.split.template  # cached with the switches
        self.engine = TightenedEngine(
            self.split, self.tree.values, self.executor, monitor.stop, monitor.counters
        )

    def fractions(self) -> Floats:
        """By scenario and integer column, the last LP solution's distance from a whole number."""
        values = self.engine.points[:, self.engine.integers]
        return np.abs(values - np.round(values))


class CutMaker:
    counter = "d2_cuts"

    def __init__(self, scenarios: TightenedScenarios, options: CutOptions, monitor: Monitor) -> None:
        self.scenarios, self.engine, self.monitor = scenarios, scenarios.engine, monitor
        piece_bytes = 16 * len(scenarios.everyone) * (len(scenarios.split.linking) + 1)
        self._options, self._capacity = (
            options,
            max(min(options.cut_pool, tuning.PIECES_BYTES // piece_bytes), 1),
        )
        monitor.counters[self.counter] += 0

    def cut(self, plan: Floats, *, thorough: bool = False) -> Flags:
        """Add a round of cuts against the engine's points. Returns the scenarios whose points they cut off.

        A thorough round tries every fractional column before it gives up.
        """
        engine, linking = self.engine, plan[self.scenarios.split.linking]
        fractions = self.scenarios.fractions()
        scores = (
            np.where(fractions > 10 * INTEGRALITY, fractions, 0.0) * self.scenarios.probabilities[:, None]
        )
        cut_off, wanted = np.zeros(len(scores), dtype=bool), min(self._options.cuts_per_round, self._capacity)
        found: list[CutRow] = []
        for _ in range(np.count_nonzero(scores) if thorough else 2 * wanted):
            if len(found) == wanted or not scores.any():
                break
            place = int(np.argmax(scores.sum(axis=0)))
            members = self._members(scores[:, place], place)
            if row := self._violated_row(linking, place, members):
                found.append(row)
                cut_off |= engine.depths(linking, row) > tuning.LEAST_VIOLATION
                scores[cut_off] = 0.0
            scores[members[0], place] = 0.0
        self._admit(found)
        return cut_off

    def cut_first_fraction(self, plan: Floats) -> bool:
        """Add one cut, on the most fractional column of the first fractional scenario, as the text does.

        Where that gives no violated cut, the scenario's other columns follow. Returns whether one did.
        """
        fractions = self.scenarios.fractions() * (self.scenarios.probabilities > 0)[:, None]
        fractional = fractions > INTEGRALITY
        leader = int(np.argmax(fractional.any(axis=1)))
        for place in np.argsort(-fractions[leader], kind="stable")[: fractional[leader].sum()].tolist():
            scores = fractional[:, place] * self.scenarios.probabilities
            scores[leader] = np.inf
            members = self._members(scores, place)
            if row := self._violated_row(plan[self.scenarios.split.linking], place, members):
                self._admit([row])
                return True
        return False

    def log_progress(self) -> None:
        counters = self.monitor.counters
        self.monitor.log(
            f"Iteration {self.monitor.iteration:,}: {counters[self.counter]:,} disjunctive cuts made, "
            f"{counters['lps']:,} scenario LPs and {counters['mips']:,} MIPs solved."
        )

    def _members(self, scores: Floats, place: int) -> Ints:
        """The weightiest scenarios in which the column lies between the same two whole numbers."""
        order = np.argsort(-scores, kind="stable")[: np.count_nonzero(scores)]
        floors = np.floor(self.engine.points[order, self.engine.integers[place]])
        return order[floors == floors[0]][: self._options.cut_scenarios]

    def _violated_row(self, linking: Floats, place: int, members: Ints) -> CutRow | None:
        """Points that no common cut separates on average may still be cut off one by one."""
        for chosen in [members, members[:1]][: min(len(members), 2)]:
            self.monitor.stop.check()
            self.monitor.counters["cut_lps"] += 1
            row = self._row(linking, int(self.engine.integers[place]), chosen)
            if row and (self.engine.depths(linking, row)[chosen] > tuning.LEAST_VIOLATION).any():
                return row
        return None

    def _admit(self, found: list[CutRow]) -> None:
        """Make room by dropping the cuts that bind with the least probability, the oldest first."""
        rows = self.engine.rows
        use = self.scenarios.probabilities @ self.engine.binding
        dropped = np.argsort(use, kind="stable")[: max(len(rows) + len(found) - self._capacity, 0)]
        self.engine.set_rows([*(row for place, row in enumerate(rows) if place not in dropped), *found])
        self.monitor.counters[self.counter] += len(found)

    def _row(self, linking: Floats, column: int, members: Ints) -> CutRow | None:
        earlier, sides = self._earlier(linking, column)
        found = deepest_cut(self._separation(linking, column, members, earlier, sides), self.monitor.stop)
        return None if found is None else self._carried(column, members, earlier, sides, *found)[0]

    def _earlier(self, linking: Floats, column: int) -> tuple[list[CutRow], Floats]:
        """Sequential convexification ends only if a cut builds on those of earlier columns alone."""
        earlier = [row for row in self.engine.rows if row.cut.column < column]
        return earlier, self.engine.sides(linking, self.scenarios.everyone, earlier)

    def _separation(
        self, linking: Floats, column: int, members: Ints, earlier: list[CutRow], sides: Floats
    ) -> Separation:
        """In the space of the recourse, with the first stage fixed."""
        system, points = self.engine.system, self.engine.points[members]
        cuts = np.array([row.cut.coefficients for row in earlier]).reshape(len(earlier), points.shape[1])
        above = points @ cuts.T - heights(sides[members], linking)
        weights = self.scenarios.probabilities[members]
        return Separation(
            matrix=stacked(system.matrix, cuts) if earlier else system.matrix,
            row_slacks=np.concatenate(
                [system.row_slacks(linking, members, points), [above, np.full_like(above, np.inf)]], axis=2
            ),
            bound_slacks=np.array([points - system.lower[members], system.upper[members] - points]),
            weights=weights / weights.sum(),
            column=column,
            fractions=points[:, column] % 1,
        )

    def _carried(
        self,
        column: int,
        members: Ints,
        earlier: list[CutRow],
        sides: Floats,
        coefficients: Floats,
        multipliers: Floats,
    ) -> tuple[CutRow, float]:
        """The cut in every scenario, and the factor that brought its largest coefficient near 1."""
        system = self.engine.system
        factor = 1 / max(np.abs(coefficients).max(), 1e-3)
        own, on_cuts = np.hsplit(multipliers * factor, [system.matrix.shape[0]])
        used = np.flatnonzero(on_cuts.any(axis=0))
        cut = DisjunctiveCut(
            column=column,
            below=float(np.floor(self.engine.points[members[0], column])),
            coefficients=np.where(
                np.abs(coefficients) * factor > tuning.SMALLEST_COEFFICIENT, coefficients, 0.0
            )
            * factor,
            multipliers=own,
            earlier=tuple(earlier[place].cut for place in used),
            earlier_multipliers=on_cuts[:, used],
        )
        # Where a side has no bound to absorb a leftover, the coefficient must not leave one.
        for side, combined in enumerate(cut.combined_rows(system)):
            rises, falls = np.array(system.open_above), np.array(system.open_below)
            (falls if side else rises)[column] = False
            np.maximum(cut.coefficients, combined, out=cut.coefficients, where=rises)
            np.minimum(cut.coefficients, combined, out=cut.coefficients, where=falls)
        cut.coefficients[np.abs(cut.coefficients) < 1e-13] = 0.0
        return CutRow(cut, pieces_of(cut, system, sides[:, used])), factor
