"""A pass down the tree that makes decisions, and a pass back up that makes cuts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solverapp.core.algorithms.nested.lattice import distinct_rows
from solverapp.core.algorithms.nested.nested_risk import weights_of
from solverapp.core.algorithms.nested.subproblems import Solved, Subproblems
from solverapp.core.engines.kernels.stage_layout import FEASIBILITY, OPTIMALITY
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.risk import MeanCvar
from solverapp.core.search.monitor import Monitor

# States that agree to this many decimals are one; the rows' own tolerance is far wider.
_DECIMALS = 11
_LEAST_VIOLATION = 1e-10


@dataclass(frozen=True)
class Visits:
    """Nodes at which a level is entered. Those with the same future and state are one."""

    future: Ints
    state: Floats
    mass: Floats

    @classmethod
    def root(cls) -> "Visits":
        return cls(np.zeros(1, dtype=np.int64), np.zeros((1, 0)), np.ones(1))

    @classmethod
    def distinct(cls, future: Ints, state: Floats, mass: Floats | None = None) -> tuple["Visits", Ints]:
        """The visits of these nodes, and each node's visit. Without a `mass`, each node counts 1."""
        if len(future) == 1:
            return cls(future, state, np.ones(1) if mass is None else mass), np.zeros(1, dtype=np.int64)
        first, kind = distinct_rows(np.column_stack([future, np.round(state, _DECIMALS)]))
        return cls(future[first], state[first], np.bincount(kind, mass).astype(float)), kind

    def with_futures(self, futures: Ints) -> "Visits":
        """And a visit without mass to each of these, at the first one's state."""
        state = np.vstack([self.state, np.repeat(self.state[:1], len(futures), axis=0)])
        return Visits(np.append(self.future, futures), state, np.append(self.mass, np.zeros(len(futures))))

    def thinned(self, count: int, rng: np.random.Generator) -> "Visits":
        """A systematic sample, by mass."""
        ends = np.cumsum(self.mass + 1e-300)
        drawn = np.searchsorted(ends / ends[-1], (np.arange(count) + rng.random()) / count)
        kept, repeats = np.unique(np.minimum(drawn, len(ends) - 1), return_counts=True)
        return Visits(self.future[kept], self.state[kept], repeats / count)


@dataclass(frozen=True)
class Step:
    """One level of a forward pass. The LPs of visit v run from `starts[v]` to `starts[v + 1]`."""

    visits: Visits
    starts: Ints
    visit: Ints
    member: Ints
    solved: Solved
    # By LP and exit: the next level's visit, unless the pass was thinned there.
    leads_to: Ints


@dataclass(frozen=True)
class Pass:
    steps: list[Step]
    thinned: bool
    # The expected cost of its decisions, or their nested measure; infinite unless every node has one.
    cost: float

    @property
    def boxed_levels(self) -> list[int]:
        return [depth for depth, step in enumerate(self.steps) if step.solved.boxed.any()]


def solve_root(first: Subproblems) -> Solved:
    return first.solve(np.zeros(1, dtype=np.int64), np.zeros((1, 0)), points=True)


def forward(
    levels: Sequence[Subproblems],
    width: float,
    rng: np.random.Generator | None,
    points: bool,
    risk: MeanCvar | None,
) -> Pass:
    """Keep at most `width` visits for each future; without an `rng`, end where there are more.

    The first level's point is always kept.
    """
    steps: list[Step] = []
    visits, thinned, cost = Visits.root(), False, 0.0
    for subproblems in levels:
        roots = subproblems.level.roots
        if len(visits.future) > (most := width * (len(roots.starts) - 1)):
            if rng is None:
                return Pass(steps, True, np.inf)
            visits, thinned = visits.thinned(int(most), rng), True
        starts, visit, member = roots.after(visits.future)
        solved = subproblems.solve(member, visits.state[visit], points=not steps or (points and not thinned))
        mass = visits.mass[visit] * roots.probability[member]
        cost += float(mass @ solved.cost) if solved.feasible.all() else np.inf
        following, leads_to = _next_visits(subproblems, member, mass, solved)
        steps.append(Step(visits, starts, visit, member, solved, leads_to))
        if not len((visits := following).future):
            break
    if thinned or cost == np.inf:
        return Pass(steps, thinned, np.inf)
    return Pass(steps, thinned, _nested_measure(levels, steps, risk) if risk else cost)


def _nested_measure(levels: Sequence[Subproblems], steps: list[Step], risk: MeanCvar) -> float:
    """Each level is one stage, so its members have one exit at most."""
    of_visits = np.zeros(0)
    for subproblems, step in zip(levels[::-1], steps[::-1], strict=True):
        values = step.solved.cost + of_visits[step.leads_to].sum(axis=1)
        weights = weights_of(risk, subproblems.level.roots.probability[step.member], values, step.starts)
        of_visits = np.add.reduceat(weights * values, step.starts[:-1])
    return float(of_visits[0])


def _next_visits(subproblems: Subproblems, member: Ints, mass: Floats, solved: Solved) -> tuple[Visits, Ints]:
    level = subproblems.level
    taken = level.exit_is_real[member] & solved.feasible[:, None]
    masses, leads_to = (mass[:, None] * level.exit_weight[member])[taken], np.full(taken.shape, -1)
    visits, leads_to[taken] = Visits.distinct(
        level.exit_future[member][taken], solved.next_states[taken], masses
    )
    return visits, leads_to


def backward(levels: list[Subproblems], made: Pass, least_gain: float, monitor: Monitor) -> int:
    """Cut each visit's future, from the leaves up. Returns how many cuts were added."""
    changed, added = np.zeros(0, dtype=np.int64), 0
    for depth in range(len(made.steps) - 1, 0, -1):
        step, subproblems = made.steps[depth], levels[depth]
        visits, solved = step.visits, step.solved
        stale = np.isin(subproblems.level.exit_future[step.member], changed).any(axis=1) & solved.feasible
        if len(again := np.flatnonzero(stale)):
            solved.update(again, subproblems.solve(step.member[again], visits.state[step.visit[again]]))
        probability, runs = subproblems.level.roots.probability[step.member], (step.starts, step.visit)
        changed = add_cuts(levels[depth - 1], visits, runs, probability, solved, least_gain, monitor)
        added += len(changed)
    return added


def add_cuts(
    parents: Subproblems,
    visits: Visits,
    runs: tuple[Ints, Ints],
    probability: Floats,
    solved: Solved,
    least_gain: float,
    monitor: Monitor,
) -> Ints:
    """From all outcomes at each visit. `runs` are a step's `starts` and `visit`. Returns the futures cut."""
    (starts, visit), cuts, blocked = runs, solved.cuts, visits.future[:0]
    whole: Ints | slice = slice(None)
    if not solved.bounding.all():
        at = visit[failed := ~solved.feasible]
        blocked = cut_off(parents, visits.future[at], visits.state[at], cuts[failed], monitor)
        whole = np.flatnonzero(np.logical_and.reduceat(solved.bounding | (probability == 0), starts[:-1]))
        cuts = np.where(solved.bounding[:, None], cuts, 0.0)
    if monitor.risk:
        heights = np.where(solved.bounding, solved.heights(visits.state[visit]), 0.0)
        probability = weights_of(monitor.risk, probability, heights, starts)
    summed = np.add.reduceat(cuts * probability[:, None], starts[:-1])[whole]
    at_visits = visits.future[whole], visits.state[whole]
    raised = parents.cuts.add(OPTIMALITY, *at_visits, summed, visits.mass[whole], least_gain)
    monitor.counters["optimality_cuts"] += len(raised)
    return np.append(blocked, raised)


def cut_off(parents: Subproblems, futures: Ints, states: Floats, cuts: Floats, monitor: Monitor) -> Ints:
    """Add feasibility cuts. Returns the futures of those that are new."""
    if not len(futures):
        return futures
    taken = parents.cuts.add(FEASIBILITY, futures, states, cuts, np.ones(len(futures)), _LEAST_VIOLATION)
    monitor.counters["feasibility_cuts"] += len(taken)
    return taken
