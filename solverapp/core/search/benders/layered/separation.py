"""Cuts on a continuous recourse, by block, from the cheapest source that has any: pools, means, scenarios.

A pass over the scenarios may end early, once those solved so far have lifted the point's value enough. The
others keep their best cuts from the pool, so the sum is still a cut.

Source: Blanchot, Clautiaux, Detienne, Froger and Ruiz (2023), The Benders by batch algorithm.

Scenarios that cut earlier plans off come first. If the gains so far, extrapolated, would not end the pass,
the rest are solved in one batch, which threads and helpers share better.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome
from solverapp.core.model.risk import TailMeasure
from solverapp.core.model.structure import why_not_convex_in_data
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.layered import tuning
from solverapp.core.search.benders.layered.block_layers import BlockLayers, Level
from solverapp.core.search.benders.layered.feasibility import FeasibilityPool
from solverapp.core.search.benders.layered.layers import Layer
from solverapp.core.search.benders.layered.steps import Steps
from solverapp.core.search.benders.master import Master, MasterPoint
from solverapp.core.search.benders.mean_master import MeanMaster
from solverapp.core.search.benders.separation import deepest_cuts, gaining_groups
from solverapp.core.search.benders.unbounded_master import judge_ray
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.presolve.blocks import Block
from solverapp.core.transforms.risk import least_recourse_cost


class LayeredSeparator:
    def __init__(
        self,
        split: TwoStage,
        blocks: Sequence[Block],
        measure: TailMeasure | None,
        groups: int,
        steps: Steps,
        monitor: Monitor,
        on_plan: Callable[[Floats, float, list[Floats]], None],
    ) -> None:
        """`on_plan` gets each plan that a pass has priced, with its value and by block its members' costs."""
        self.split, self._measure, self._steps, self._monitor = split, measure, steps, monitor
        tree, self._on_plan = split.problem.distribution.listed(2), on_plan
        # A measure weighs each scenario by its rank among all, so it is no sum over groups.
        most, total = 1 if measure else max(2 * groups // (len(blocks) + 1), 1), 0
        self.blocks: list[BlockLayers] = []
        for block in blocks:
            monitor.stop.check()
            each = BlockLayers(
                block, split, tree, measure, monitor, 1 / len(blocks), aggregation=steps.aggregation
            )
            each.groups = slice(total, total := total + min(most, each.real.count))
            self.blocks.append(each)
        if steps.mean_in_master and not measure and not why_not_convex_in_data(split.problem):
            self.master: Master = MeanMaster(split, total, monitor)
        else:
            self.master = Master(
                split.first, split.linking, total, split.cost_scale, monitor.stop, dense=True
            )
        self.feasibility = FeasibilityPool(split, self.master, monitor, rounds=steps.cutting_planes)
        self.has_groups, self._turn = False, 0
        # The last plan that a pass over the scenarios has met, and by block the costs found at it.
        self._visited: tuple[bytes | None, list[Floats]] = None, []
        self._price_with_floors()

    def _price_with_floors(self) -> None:
        """Until a plan is feasible there are no cuts on the cost, but the columns' bounds may give one."""
        floors = [least_recourse_cost(each.real.split.problem) for each in self.blocks]
        if np.isfinite(floors).all():
            self.master.start_pricing()
            for each, floor in zip(self.blocks, floors, strict=True):
                cut = np.append(
                    np.zeros(len(self.split.linking)), each.real.value(np.full(each.real.count, floor))
                )
                self.master.add_total_cut(cut, each.groups)

    @property
    def work(self) -> float:
        return sum(each.work for each in self.blocks)

    @property
    def has_every_cut(self) -> bool:
        return all(each.real.pool.complete for each in self.blocks)

    def has(self, level: Level) -> bool:
        """Whether a pass at this level is much cheaper than one over the scenarios."""
        return 2 * self.size(level) <= self.size(Level.SCENARIOS)

    def size(self, level: Level) -> int:
        return sum(each.size(level) for each in self.blocks)

    def form_groups(self, plan: Floats) -> None:
        """Once every scenario has a cut. Each group gets its first."""
        for each in self.blocks:
            each.form_groups(plan)
        self.has_groups = True
        self.cut_at(plan, Level.SCENARIOS)

    def proved_value(self, plan: Floats) -> float:
        """What the scenarios' cuts prove of it."""
        heights = (each.real.value(each.real.heights(plan[each.plan_places])) for each in self.blocks)
        return self.split.first.value(plan) + sum(heights)

    def solve(self, plan: Floats, level: Level, enough: float = np.inf) -> tuple[float, bool]:
        """A bound on the plan's value, and whether that is its value at this level.

        It is infinite if the master has got feasibility cuts. A pass over the scenarios ends early once the
        bound reaches `enough`.
        """
        own_cost = self.split.first.value(plan)
        if level is Level.SCENARIOS:
            return self._pass_over_scenarios(plan, own_cost, enough)
        for each in self.blocks:
            layer = each.layer(level)
            suspects = each.real.suspects(min(layer.count, tuning.SUSPECTS) if self.has_groups else 0)
            if len(suspects) and self._costs(each, each.real, plan, suspects) is None:
                return np.inf, True
            if (costs := self._costs(each, layer, plan, layer.everyone)) is None:
                # A mean is rounded, and so proves nothing. One of its scenarios will.
                value, is_exact = self._pass_over_scenarios(plan, self.split.first.value(plan), np.inf)
                return value, is_exact and value == np.inf
            own_cost += layer.value(costs)
        return own_cost, True

    def _pass_over_scenarios(self, plan: Floats, own_cost: float, enough: float) -> tuple[float, bool]:
        if (key := plan[self.split.linking].tobytes()) != self._visited[0]:
            self._visited = key, [np.full(each.real.count, np.inf) for each in self.blocks]
        costs, may_stop = self._visited[1], enough < np.inf and self.has_groups and self._steps.partial_passes
        heights = [
            np.where(known < np.inf, known, each.real.heights(plan[each.plan_places]))
            if self.has_groups
            else known
            for each, known in zip(self.blocks, costs, strict=True)
        ]
        values = [each.real.value(own) for each, own in zip(self.blocks, heights, strict=True)]
        start, solved = own_cost + sum(values), 0
        pending = sum(np.count_nonzero(known == np.inf) for known in costs)

        def is_on_course() -> bool:
            """Whether the pass would end early, if the others gained as much as those solved so far."""
            return (own_cost + sum(values) - start) * pending >= (enough - start) * solved

        for index, wave in self._waves(heights, costs, is_on_course if may_stop else None):
            if may_stop and own_cost + sum(values) >= enough:
                return own_cost + sum(values), False
            each = self.blocks[index]
            if (found := self._costs(each, each.real, plan, wave)) is None:
                return np.inf, True
            costs[index][wave] = heights[index][wave] = found
            values[index], solved = each.real.value(heights[index]), solved + len(wave)
        first, value = self.split.first, own_cost + sum(values)
        if (
            value < self._monitor.objective
            and np.array_equal(first.snapped(plan), plan)
            and first.accepts(plan)
        ):
            self._on_plan(plan, value, costs)
        return value, True

    def _waves(
        self, heights: list[Floats], costs: list[Floats], is_on_course: Callable[[], bool] | None
    ) -> Iterator[tuple[int, Ints]]:
        """Those that have waited longest come first; but the dearest, if a tail counts or some may fail."""
        self._turn += 1
        for index in np.roll(np.arange(len(self.blocks)), -self._turn).tolist():
            real = self.blocks[index].real
            pending, suspects = costs[index] == np.inf, real.suspects(tuning.SUSPECTS)
            suspects = suspects[pending[suspects]]
            pending[suspects] = False
            order = np.argsort(real.solved_at, kind="stable")
            if self.has_groups and (self._measure or len(suspects)):
                dearest = np.argsort(-heights[index], kind="stable")[
                    : real.count if self._measure else real.count // tuning.DEAREST_PART
                ]
                order = np.append(dearest, order[~np.isin(order, dearest)])
            may_fail = len(suspects) or not self.has_groups
            first = max(
                tuning.WAVE_NUMBERS // (len(real.split.numbers) + 1),
                tuning.SMALLEST_WAVE,
                real.count // tuning.FIRST_WAVE_PART,
            )
            if len(suspects):
                yield index, np.sort(suspects)
            waves = _growing(order[pending[order]], first if is_on_course or may_fail else real.count)
            while waves:
                # Threads and helpers wait for each other after a wave, so waves must earn their number.
                count = 1 if may_fail or (is_on_course and is_on_course()) else len(waves)
                wave, waves = np.concatenate(waves[:count]), waves[count:]
                if len(wave):
                    yield index, np.sort(wave)

    def _costs(self, each: BlockLayers, layer: Layer, plan: Floats, members: Ints) -> Floats | None:
        answers = layer.solve(plan[each.plan_places], members)
        if not (infeasible := answers.outcome == Outcome.INFEASIBLE).any():
            return answers.cost
        if layer is each.real:
            self._cut_off(each, plan, members[infeasible], answers.cuts[infeasible])
        return None

    def _cut_off(
        self, each: BlockLayers, plan: Floats, members: Ints, own: Floats, *, along_ray: bool = False
    ) -> None:
        cuts = self._widened(each, own)
        chosen = deepest_cuts(cuts, plan[self.split.linking], along_ray)
        self.feasibility.add(cuts[chosen])
        each.real.failed_at[members[chosen[0]]] = each.real.failed_at.max() + 1
        self._monitor.counters["feasibility_cuts"] += len(chosen)
        self._monitor.blocking_scenarios.update(each.scenario_of[members[chosen]].tolist())

    def _widened(self, each: BlockLayers, own: Floats) -> Floats:
        cuts = np.zeros((len(own), len(self.split.linking) + 1))
        cuts[:, each.slots] = own
        return cuts

    def cut_at(self, plan: Floats, level: Level) -> None:
        """After a whole pass at this level: add the cuts that are tight at the plan."""
        if not self.master.priced:
            self.master.start_pricing()
        if self.has_groups:
            self._add(np.arange(self.master.groups), self._best_cuts(plan))
            return
        if level is Level.SCENARIOS:
            self.form_groups(plan)
            return
        for each in self.blocks:
            layer = each.layer(level) if each.layer(level).pool.complete else each.real
            self.master.add_total_cut(
                self._widened(each, layer.group_cuts(plan[each.plan_places]))[0], each.groups
            )
        self._monitor.counters["optimality_cuts"] += len(self.blocks)

    def cut_from_pools(self, point: MasterPoint, least_gain: float) -> bool:
        """Add pooled cuts that the plan breaks, or those that raise its estimate by `least_gain` together."""
        if self.feasibility.cut_off(point.plan):
            return True
        if not self.has_groups:
            return False
        cuts, linking = self._best_cuts(point.plan), point.plan[self.split.linking]
        if (groups := gaining_groups(cuts, linking, point.estimates, least_gain, tuning.FAINT_SHARE)) is None:
            return False
        self._add(groups, cuts[groups])
        return True

    def _add(self, groups: Ints, cuts: Floats) -> None:
        self.master.add_group_cuts(groups, cuts)
        self._monitor.counters["optimality_cuts"] += len(groups)

    def _best_cuts(self, plan: Floats) -> Floats:
        cuts = np.zeros((self.master.groups, len(self.split.linking) + 1))
        for each in self.blocks:
            own_plan, aggregates = plan[each.plan_places], each.layer(Level.AGGREGATES)
            best = each.real.group_cuts(own_plan)
            if aggregates is not each.real and aggregates.pool.complete:
                other = aggregates.group_cuts(own_plan)
                is_higher = (other - best) @ np.append(own_plan[aggregates.split.linking], 1.0) > 0
                best[is_higher] = other[is_higher]
            cuts[each.groups, each.slots] = best
        return cuts

    def cut_ray(self) -> None:
        """Cut off the direction in which the master is unbounded, or raise UnboundedRelaxation."""
        ray = self.master.descent_ray()
        total = np.zeros((1, len(self.split.linking) + 1))
        for each in self.blocks if ray[self.split.linking].any() else ():
            real, own = each.real, ray[each.plan_places]
            answers = real.solve(own, real.everyone, along_ray=True)
            if (infeasible := answers.outcome == Outcome.INFEASIBLE).any():
                self._cut_off(each, ray, real.everyone[infeasible], answers.cuts[infeasible], along_ray=True)
                return
            slopes = answers.cuts[:, :-1] @ own[real.split.linking]
            total[0, each.slots] += real.summed(answers.cuts, slopes).sum(axis=0)
        judge_ray(self.master, self.split, ray, total, spans=True)


def _growing(members: Ints, first: int) -> list[Ints]:
    """Each wave is as large as all before it, since most passes that end early do so at once."""
    ends = first * 2 ** np.arange(max(len(members) // first, 1).bit_length())
    return np.split(members, ends[4 * ends <= 3 * len(members)])
