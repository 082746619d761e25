"""The model on which diving and neighbourhood search work, and how its points become plans."""

from typing import Protocol

import numpy as np

from solverapp.core.heuristics.stand_in import nonzeros_per_scenario, stand_in
from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Program
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.extensive import ExtensiveForm

_STRICT = 1e-9


class Ground(Protocol):
    program: Program

    def best(self) -> Floats | None:
        """The best plan, as the program's first columns; they include every integer one."""

    def offer(self, x: Floats) -> None:
        """A guess at those columns, or at more."""

    def resize(self, nonzeros: float) -> bool:
        """Take a model of about this size, with what has been learnt since. False if it is the same."""


def ground_of(shop: Workshop, monitor: Monitor, nonzeros: float) -> Ground:
    return WholeTree(shop, monitor) if shop.problem.stages > 2 else _StandIn(shop, monitor, nonzeros)


class _StandIn:
    def __init__(self, shop: Workshop, monitor: Monitor, nonzeros: float) -> None:
        from solverapp.core.heuristics.finishing import Finisher  # loads the kernels

        self._shop, self._monitor, self._finisher = shop, monitor, Finisher(shop, monitor)
        self._per_scenario, self._is_whole = nonzeros_per_scenario(shop.problem), False
        self.resize(nonzeros)

    def resize(self, nonzeros: float) -> bool:
        if self._is_whole:
            return False
        shop, count = self._shop, self._shop.problem.scenarios or 1
        size = max(int(nonzeros / self._per_scenario), 1)
        breaking = 0 if size >= count else min(len(shop.breaking), max(2 * size // 3, 1))
        small = stand_in(shop, max(size - breaking, 1), breaking, real=not shop.aggregates_give_bounds)
        self.program, self._is_whole = small.program, size >= count
        return True

    def best(self) -> Floats | None:
        return self._monitor.plan

    def offer(self, x: Floats) -> None:
        self._finisher.finish(x)


class WholeTree:
    """The whole extensive form. Its integers are taken as they come, and the other columns solved for."""

    def __init__(self, shop: Workshop, monitor: Monitor) -> None:
        self._shop, self._monitor, self._form = shop, monitor, ExtensiveForm(shop.problem)
        self.program = self._form.program()

    def resize(self, nonzeros: float) -> bool:
        return False

    def best(self) -> Floats | None:
        return self._monitor.decisions

    def subtree(self, integers: int, rng: np.random.Generator) -> Ints:
        """The columns at and below a random node: the highest on its path with at most so many integers."""
        tree, problem = self._form.tree, self._shop.problem
        path, columns = tree.nodes[rng.choice(tree.count, p=tree.probabilities)], np.zeros(0, dtype=np.int64)
        for stage in range(problem.stages - 1, 0, -1):
            below = np.flatnonzero(tree.nodes[:, stage] == path[stage])
            wider = np.unique(
                self._form.places_by_scenario(np.flatnonzero(problem.column_stage >= stage), below)
            )
            if self.program.integer[wider].sum() > integers and self.program.integer[columns].any():
                break
            columns = wider
        return columns

    def offer(self, x: Floats) -> None:
        program, monitor = self.program, self._monitor
        fixed = program.relaxed().with_fixed(program.integer, program.snapped(x)[program.integer])
        point = monitor.solve_program(fixed, monitor.stop, primal_feasibility_tolerance=_STRICT).x
        if point is not None and np.isfinite(value := program.value(point)):
            self._shop.guides.append(point)
            monitor.best_point.offer(point, value)
            monitor.offer_plan(self._form.first_stage(point), value, self._form.node_decisions(point))
