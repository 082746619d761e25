"""The cuts' policy along sampled paths, and what it costs.

The cuts serve as a control variate. At each state of a path all outcomes of the next stage are solved. Their
mean value, less the cost to go that the cuts promised there, is what the cuts miss at that state. The root's
value plus a path's misses has the policy's expected cost as its mean, since all other terms cancel. Its
spread falls to nothing as the cuts become exact, however widely the paths' own costs differ.

About once on its way, a path takes any outcome with the same chance, so that rare ones are met. Its later
misses are weighted by the ratio of the true chances to those taken, which stays under e.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from solverapp.core.algorithms.nested.levels import Level
from solverapp.core.algorithms.nested.nested_risk import weights_of
from solverapp.core.algorithms.nested.passes import Visits, cut_off, solve_root
from solverapp.core.algorithms.nested.stage_problems import StageProblems
from solverapp.core.algorithms.nested.subproblems import Solved
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.risk import MeanCvar
from solverapp.core.search.monitor import Monitor


@dataclass(frozen=True)
class Walk:
    root: Solved
    # Of each level after the first, as far as the paths got.
    visits: list[Visits]
    # For each path, an estimate of the policy's cost; None if some outcome had no recourse.
    costs: Floats | None = None


def _drawn(weights: Floats, starts: Ints, runs: Ints, uniforms: Floats) -> Ints:
    """A place in each of these runs. The weights of a run sum to 1, so those of run r pile up from r on."""
    places = np.searchsorted(np.cumsum(weights), runs + uniforms, side="right")
    return np.minimum(np.maximum(places, starts[runs]), starts[runs + 1] - 1)


def _exploring(chances: Floats, level: Level, members: Ints, levels: int) -> Floats:
    return chances + (level.even_shares[members] - chances) / levels


def _exits(level: Level, members: Ints, uniforms: Floats) -> Ints:
    if level.exit_weight.shape[1] == 1:
        return np.zeros(len(members), dtype=np.int64)
    ends = np.cumsum(level.exit_weight[members], axis=1)
    return (ends < uniforms[:, None] * ends[:, -1:]).sum(axis=1)


def trial_states(levels: list[StageProblems], uniforms: Floats, monitor: Monitor) -> Walk:
    """Solve just the outcomes on the paths. `uniforms` has two numbers for each path and later level."""
    solved = root = solve_root(levels[0])
    alive = np.arange(len(uniforms) if root.feasible[0] else 0)
    member, lp, visits = np.zeros_like(alive), np.zeros_like(alive), []
    for depth, (before, stage) in enumerate(pairwise(levels)):
        if not len(alive):
            break
        way_out = _exits(before.level, member, uniforms[alive, depth, 0])
        future, state = before.level.exit_future[member, way_out], solved.next_states[lp, way_out]
        visits.append(Visits.distinct(future, state)[0])
        if stage is levels[-1] and not stage.has_integers:
            break
        roots, tour = stage.level.roots, stage.level.tour
        chances = _exploring(roots.probability[tour], stage.level, tour, len(levels))
        member = tour[_drawn(chances, roots.starts, future, uniforms[alive, depth, 1])]
        solved = stage.solve(member, state)
        lp = np.flatnonzero(solved.feasible)
        if len(lp) < len(alive):
            failed = ~solved.feasible
            cut_off(before, future[failed], state[failed], solved.cuts[failed], monitor)
            alive, member = alive[lp], member[lp]
    return Walk(root, visits)


def walk(
    levels: list[StageProblems], uniforms: Floats, risk: MeanCvar | None, monitor: Monitor, tilt: float = 1.0
) -> Walk:
    """Solve every outcome at each state on the paths. One without a recourse is cut off, and ends the walk.

    Under a `risk`, paths follow the weights of the measure, to the share `tilt`.
    """
    solved = root = solve_root(levels[0])
    if not root.feasible[0]:
        return Walk(root, [])
    member = lp = np.zeros(len(uniforms), dtype=np.int64)
    costs, ratios, visits = root.values(levels[0].level.exit_weight)[lp], np.ones(len(uniforms)), []
    for depth, (before, stage) in enumerate(pairwise(levels)):
        way_out, level = _exits(before.level, member, uniforms[:, depth, 0]), stage.level
        promised = solved.cost_to_go[lp, way_out]
        here, visit_of = Visits.distinct(
            before.level.exit_future[member, way_out], solved.next_states[lp, way_out]
        )
        visits.append(here)
        starts, visit, places = level.roots.after(here.future)
        members = level.tour[places]
        solved = stage.solve(members, here.state[visit])
        if not solved.feasible.all():
            at = visit[failed := ~solved.feasible]
            cut_off(before, here.future[at], here.state[at], solved.cuts[failed], monitor)
            return Walk(root, visits)
        probability, values = level.roots.probability[members], solved.values(level.exit_weight[members])
        weights = weights_of(risk, probability, values, starts)
        costs += ratios * (np.add.reduceat(weights * values, starts[:-1])[visit_of] - promised)
        chances = _exploring(probability + tilt * (weights - probability), level, members, len(levels))
        lp = _drawn(chances, starts, visit_of, uniforms[:, depth, 1])
        member, ratios = members[lp], ratios * weights[lp] / np.maximum(chances[lp], 1e-300)
    return Walk(root, visits, costs)
