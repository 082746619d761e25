"""Points of the extensive form: checking them, finishing them, and having HiGHS look for them."""

import numpy as np

from solverapp.core.algorithms.tree_search import tuning
from solverapp.core.engines.deterministic import Listener, solve_program
from solverapp.core.heuristics.small_mips import search_neighbourhood
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import INTEGRALITY, Program
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.extensive import ExtensiveForm

_STRICT = 1e-9


class Plans:
    """Every plan is checked against the rows as the user wrote them."""

    def __init__(self, form: ExtensiveForm, original: Program, monitor: Monitor) -> None:
        self._form, self._original, self._monitor = form, original, monitor
        self._tried: set[bytes] = set()
        self.incumbent: Floats | None = None

    def offer(self, point: Floats) -> None:
        """The point may end in added columns. If rounding harms it, its continuous part is found anew."""
        x = self._original.snapped(point[: len(self._original.cost)])
        if self._original.violated_rows(x, _STRICT).any():
            self.complete(x[self._original.integer])
        else:
            self._take(x)

    def complete(self, whole: Floats) -> None:
        """Give the integer columns these values, and the others their best."""
        original = self._original
        if (key := (whole + 0.0).tobytes()) in self._tried:
            return
        self._tried.add(key)
        lower, upper = original.lower[original.integer], original.upper[original.integer]
        if ((whole < lower - _STRICT) | (whole > upper + _STRICT)).any():
            return
        fixed = original.relaxed().with_fixed(original.integer, whole)
        x = solve_program(fixed, self._monitor.stop, primal_feasibility_tolerance=_STRICT).x
        if x is not None:
            self._take(x)

    def round_up(self, point: Floats) -> None:
        """More set-ups or more capacity seldom harm feasibility."""
        integer = self._original.integer
        whole = np.ceil(point[: len(integer)] - INTEGRALITY)
        self.complete(self._original.snapped(whole)[integer])

    def search_near(self, program: Program, point: Floats) -> None:
        """RINS: search where the incumbent and this point of a relaxation differ."""
        if self.incumbent is not None:
            self._search(program, self.incumbent, point, start=self.incumbent)

    def search_around(self, program: Program, point: Floats) -> None:
        """RENS: search the integer columns that are fractional at this point."""
        self._search(program, np.round(point[: len(self._original.cost)]), point, start=None)

    def _search(self, program: Program, centre: Floats, guide: Floats, start: Floats | None) -> None:
        self._monitor.counters["neighbourhoods"] += 1
        x = search_neighbourhood(
            program, centre, guide, self._monitor, tuning.NEIGHBOURHOOD_NODES, start=start
        )
        if x is not None:
            self.offer(x)

    def listener(self) -> Listener:
        """For a HiGHS search of a program whose optimum is the problem's."""
        monitor, before = self._monitor, self._monitor.iteration

        def on_bound(bound: float, nodes: int) -> None:
            monitor.iteration = max(monitor.iteration, before + nodes)
            monitor.raise_bound(bound)

        return Listener(lambda x, _value: self.offer(x), on_bound, monitor.counters)

    def _take(self, x: Floats) -> None:
        if (value := self._original.value(x)) <= self._monitor.objective:
            self.incumbent = x
            self._monitor.offer_plan(self._form.first_stage(x), value, self._form.node_decisions(x))
