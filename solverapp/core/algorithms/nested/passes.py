"""A pass down the tree that makes decisions, and a pass back up that makes cuts."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.algorithms.nested.cuts import FEASIBILITY, OPTIMALITY
from solverapp.core.algorithms.nested.lattice import distinct_rows
from solverapp.core.algorithms.nested.subproblems import Solved, Subproblems
from solverapp.core.model.arrays import Floats, Ints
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
    # The expected cost of its decisions, if it has one for every node; else infinite.
    cost: float

    @property
    def boxed_levels(self) -> list[int]:
        return [depth for depth, step in enumerate(self.steps) if step.solved.boxed.any()]


def forward(levels: list[Subproblems], width: float, rng: np.random.Generator, points: bool) -> Pass:
    """Keep at most `width` visits for each future. The first level's point is always kept."""
    steps: list[Step] = []
    visits, thinned, cost = Visits.root(), False, 0.0
    for subproblems in levels:
        roots = subproblems.level.roots
        if len(visits.future) > (most := width * (len(roots.starts) - 1)):
            visits, thinned = visits.thinned(int(most), rng), True
        counts = np.diff(roots.starts)[visits.future]
        starts, visit = np.append(0, np.cumsum(counts)), np.repeat(np.arange(len(counts)), counts)
        member = (roots.starts[visits.future] - starts[:-1])[visit] + np.arange(len(visit))
        solved = subproblems.solve(member, visits.state[visit], points=not steps or (points and not thinned))
        mass = visits.mass[visit] * roots.probability[member]
        cost += mass @ solved.cost if solved.feasible.all() else np.inf
        following, leads_to = _next_visits(subproblems, member, mass, solved)
        steps.append(Step(visits, starts, visit, member, solved, leads_to))
        if not len((visits := following).future):
            break
    return Pass(steps, thinned, np.inf if thinned else float(cost))


def _next_visits(subproblems: Subproblems, member: Ints, mass: Floats, solved: Solved) -> tuple[Visits, Ints]:
    level = subproblems.level
    taken = level.exit_is_real[member] & solved.feasible[:, None]
    future, state = level.exit_future[member][taken], solved.next_states[taken]
    first, kind = distinct_rows(np.column_stack([future, np.round(state, _DECIMALS)]))
    leads_to = np.full(taken.shape, -1)
    leads_to[taken] = kind
    masses = np.bincount(kind, (mass[:, None] * level.exit_weight[member])[taken])
    return Visits(future[first], state[first], masses.astype(float)), leads_to


def backward(levels: list[Subproblems], made: Pass, least_gain: float, monitor: Monitor) -> int:
    """Cut each visit's future, from the leaves up. Returns how many cuts were added."""
    changed, added = np.zeros(0, dtype=np.int64), 0
    for depth in range(len(made.steps) - 1, 0, -1):
        step, subproblems, cuts = made.steps[depth], levels[depth], levels[depth - 1].cuts
        visits, solved = step.visits, step.solved
        stale = np.isin(subproblems.level.exit_future[step.member], changed).any(axis=1) & solved.feasible
        if len(again := np.flatnonzero(stale)):
            solved.update(again, subproblems.solve(step.member[again], visits.state[step.visit[again]]))
        failed = np.flatnonzero(~solved.feasible)
        at = step.visit[failed]
        blocked = cut_off(
            levels[depth - 1], visits.future[at], visits.state[at], solved.cuts[failed], monitor
        )

        probability = subproblems.level.roots.probability[step.member]
        usable = solved.bounding | (probability == 0)
        whole = np.flatnonzero(np.logical_and.reduceat(usable, step.starts[:-1]))
        terms = np.where(solved.bounding[:, None], solved.cuts, 0.0) * probability[:, None]
        summed = np.add.reduceat(terms, step.starts[:-1])[whole]
        at_visits = visits.future[whole], visits.state[whole]
        raised = cuts.add(OPTIMALITY, *at_visits, summed, visits.mass[whole], least_gain)
        monitor.counters["optimality_cuts"] += len(raised)
        changed = np.append(blocked, raised)
        added += len(changed)
    return added


def cut_off(parents: Subproblems, futures: Ints, states: Floats, cuts: Floats, monitor: Monitor) -> Ints:
    """Add feasibility cuts. Returns the futures of those that are new."""
    if not len(futures):
        return futures
    taken = parents.cuts.add(FEASIBILITY, futures, states, cuts, np.ones(len(futures)), _LEAST_VIOLATION)
    monitor.counters["feasibility_cuts"] += len(taken)
    return taken
