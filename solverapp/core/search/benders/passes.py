"""One pass over weighted scenarios at a plan, summed into a cut for each group."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.program import Outcome
from solverapp.core.recourse.engine import Answers, RecourseEngine
from solverapp.core.recourse.two_stage import TwoStage
from solverapp.core.search.benders.master import Master
from solverapp.core.search.benders.separation import deepest_cuts
from solverapp.core.search.monitor import Monitor
from solverapp.core.search.unbounded import UnboundedRelaxation

# So that memory does not grow with the scenarios.
_NUMBERS_PER_BATCH = 2_000_000
# Up to these sizes the batches and their bases are kept from pass to pass; beyond, they are made anew.
_KEPT_NUMBERS = 30_000_000
_KEPT_BASES_BYTES = 200_000_000

# The values, probabilities and groups of the scenarios from a start to a stop.
Source = Callable[[int, int], tuple[Floats, Floats, Ints]]


@dataclass(frozen=True)
class Pass:
    """Without recourse in some scenario, the cost is infinite and the master has its feasibility cuts."""

    cost: float
    cuts: Floats | None = None


class ScenarioStream:
    """Any number of scenarios, in batches of bounded memory."""

    def __init__(
        self,
        split: TwoStage,
        count: int,
        source: Source,
        monitor: Monitor,
        *,
        real: bool = False,
        rounded: bool = False,
        once: bool = False,
        spans: bool = False,
    ) -> None:
        """`real` says that these are the problem's own scenarios in its order, and `rounded` that some are
        means. `once` says that there will be a single pass, and `spans` that they stand for all groups
        together, so only a sum is a cut.
        """
        self.spans, self._rounded = spans, rounded
        self.count, self._split, self._source, self._monitor, self._real = count, split, source, monitor, real
        width = len(split.pattern.patch_place) + len(split.linking) + 4
        self._size = max(_NUMBERS_PER_BATCH // width, 1)
        self._keeps = not once and count * (len(split.pattern.patch_place) + 3) <= _KEPT_NUMBERS
        self._kept: dict[int, tuple[RecourseEngine, Floats, Ints]] = {}

    def _batches(self) -> Iterator[tuple[int, RecourseEngine, Floats, Ints]]:
        monitor, split = self._monitor, self._split
        with_bases = self._keeps and self.count * (len(split.rows) + len(split.columns)) <= _KEPT_BASES_BYTES
        for start in range(0, self.count, self._size):
            if (batch := self._kept.get(start)) is None:
                values, probabilities, groups = self._source(start, min(start + self._size, self.count))
                shared = (monitor.executor(), monitor.stop, monitor.counters)
                batch = RecourseEngine(split, values, *shared, keeps_bases=with_bases), probabilities, groups
                if self._keeps:
                    self._kept[start] = batch
            yield start, *batch

    def answers(
        self, master: Master, plan: Floats, *, along_ray: bool = False
    ) -> Iterator[tuple[Answers, Floats, Ints] | None]:
        """Each batch's answers, probabilities and groups; or a last None, after feasibility cuts."""
        for start, engine, probabilities, groups in self._batches():
            answers = (engine.follow_ray if along_ray else engine.relax)(plan, np.arange(len(groups)))
            self._monitor.stop.check()
            if len(infeasible := np.flatnonzero(answers.outcome == Outcome.INFEASIBLE)):
                chosen = infeasible[
                    deepest_cuts(answers.cuts[infeasible], plan[self._split.linking], along_ray)
                ]
                master.add_feasibility_cuts(answers.cuts[chosen])
                master.has_doubtful_cuts |= self._rounded
                self._monitor.counters["feasibility_cuts"] += len(chosen)
                self._monitor.blocking_scenarios.update((start + chosen).tolist() if self._real else ())
                yield None
                return
            if (unbounded := answers.outcome == Outcome.UNBOUNDED).any():
                if probabilities[unbounded].any():
                    raise UnboundedRelaxation("The recourse improves without end.")
                answers.cuts[unbounded], answers.cost[unbounded] = 0.0, 0.0
            yield answers, probabilities, groups

    def evaluate(self, master: Master, plan: Floats, *, along_ray: bool = False) -> Pass:
        cuts, cost = np.zeros((master.groups, len(self._split.linking) + 1)), self._split.first.value(plan)
        for found in self.answers(master, plan, along_ray=along_ray):
            if found is None:
                return Pass(np.inf)
            answers, probabilities, groups = found
            columns = np.arange(len(groups) + 1)
            cuts += (
                sparse.csc_array((probabilities, groups, columns), (master.groups, len(groups)))
                @ answers.cuts
            )
            cost += 0.0 if along_ray else float(np.sum(probabilities * answers.cost))
        return Pass(cost, cuts)
