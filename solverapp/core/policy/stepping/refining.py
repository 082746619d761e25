"""Make the cuts tight wherever the policy itself goes, on a linear tree that is small enough to pass over.

A solve ends when its cuts are tight along its own decisions. Where several decisions tie under the cuts, the
policy may take another, at which they underrate the future. So at each node that the policy reaches, if

    θ < the measure, over the node's children, of (their cost + their θ)

the children's tangents give one more cut (Birge, 1985). When no node needs one, induction from the leaves
shows that the policy costs what its cuts say, and that is a bound on the optimum.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.arrays import Floats
from solverapp.core.model.stage_cuts import Cuts, StageCuts
from solverapp.core.policy.stepping.by_cuts import ByCuts
from solverapp.core.policy.stepping.staging import Staging
from solverapp.core.policy.stepping.steps import Clock
from solverapp.core.policy.table import CutModel

_MOST_NODES, _MOST_PASSES, _MOST_TANGENTS = 2000, 50, 3000
# The stage, the Markov state, whether it is on feasibility, the intercept, and the slopes over the state.
_Cut = tuple[int, int, bool, float, Floats]


def refined(model: CutModel, plan: Floats, tolerance: float, stop: StopSignal) -> StageCuts:
    """`tolerance` is what all stages together may underrate."""
    problem, cuts = model.problem, model.cuts
    if problem.core.integer.any() or sum(model.chain.node_counts(problem.stages)) > _MOST_NODES:
        return cuts
    if model.lacks_cuts:
        return cuts
    work = _Passes(model, plan, tolerance / problem.stages, stop)
    for _ in range(_MOST_PASSES):
        if not (new := list(work.missing(cuts))):
            break
        cuts = _with(cuts, new, work.staging)
    return cuts


class _Passes:
    def __init__(self, model: CutModel, plan: Floats, tolerance: float, stop: StopSignal) -> None:
        self.staging, self._chain = Staging(model.problem, model.cuts), model.chain
        self._plan, self._tolerance, self._stop, self._tangents = plan, tolerance, stop, 0
        self._risk = model.cuts.risk

    def missing(self, cuts: StageCuts) -> Iterator[_Cut]:
        staging, clock = self.staging, Clock(self._stop)
        policy, x = ByCuts(staging, self._chain, cuts, self._plan), np.zeros(len(staging.places))
        x[staging.columns[0]] = self._plan
        # Each node's decisions so far, its Markov state, and its θ. The plan is settled, and needs no cut.
        nodes = [(x, 0, math.inf)]
        for stage, own in enumerate(self._chain.stages[1:], 1):
            values = np.tile(staging.means, (len(own.values), 1))
            values[:, own.entries] = own.values
            children = {}
            for x, state, later in nodes:
                if self._stop.is_set() or self._tangents > _MOST_TANGENTS:
                    return
                outcomes, costs = np.flatnonzero(own.follows[state]), []
                for outcome in outcomes.tolist():
                    step = policy.decide(stage, x, values[outcome], int(own.state[outcome]), clock)
                    costs.append(step.stage_cost + step.later_cost)
                    if step.point is not None:
                        (child := x.copy())[staging.columns[stage]] = step.point
                        key = int(own.state[outcome]), child[staging.states[stage + 1]].tobytes()
                        children[key] = child, key[0], step.later_cost
                weights = self._weights(own.chances[state, outcomes], np.array(costs))
                if later < math.inf and (math.inf in costs or weights @ costs > later + self._tolerance):
                    windows = [policy.windows[stage, int(own.state[outcome])] for outcome in outcomes]
                    self._tangents += len(outcomes)
                    found = [
                        w.tangent(x, v, self._stop) for w, v in zip(windows, values[outcomes], strict=True)
                    ]
                    at = x[staging.states[stage]]
                    if ray := next((each for each in found if each and each[0]), None):
                        yield stage - 1, state, True, float(ray[1] - ray[2] @ at), ray[2]
                    elif None not in found:
                        _, bounds, slopes = zip(*filter(None, found), strict=True)
                        slope = weights @ np.array(slopes)
                        yield stage - 1, state, False, weights @ bounds - slope @ at, slope
            nodes = list(children.values())

    def _weights(self, chances: Floats, costs: Floats) -> Floats:
        return self._risk.weights(chances, costs) if self._risk else chances


def _with(cuts: StageCuts, new: list[_Cut], staging: Staging) -> StageCuts:
    stages = list(cuts.stages)
    for stage in {each[0] for each in new}:
        old, columns = stages[stage], staging.states[stage + 1]
        _, state, feasibility, intercepts, slopes = map(
            np.array, zip(*(e for e in new if e[0] == stage), strict=True)
        )
        signs, widened = np.where(feasibility, 1.0, cuts.sense.sign), np.zeros((len(old), len(columns)))
        widened[:, np.searchsorted(columns, staging.columns_named(old.columns))] = old.slopes
        stages[stage] = Cuts(
            tuple(staging.problem.core.column_names[column] for column in columns),
            np.append(old.state, state),
            np.append(old.feasibility, feasibility),
            np.vstack([widened, signs[:, None] * slopes]),
            np.append(old.intercepts, signs * intercepts),
        )
    return replace(cuts, stages=tuple(stages))
