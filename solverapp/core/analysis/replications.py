"""Confidence intervals for a sampled problem, from further samples on each of which all figures are found.

A sample's optimum errs on the hopeful side, and a fixed plan is no better than the optimum. So each sample
gives a range whose ends, in the mean, enclose the true optimum (Mak, Morton and Wood, 1999). Differences
are taken within a sample, where most of the noise cancels.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from solverapp.core.analysis.pricing import Costs, price
from solverapp.core.analysis.ranges import Range, difference, has_plan, not_negative, range_of
from solverapp.core.analysis.statistics import mean_interval
from solverapp.core.analysis.study import Study
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result
from solverapp.core.transforms.impossible import with_impossible

TREE_NOTE = (
    "On a tree the intervals are for the mean of each figure over sampled trees of this size. Later "
    "decisions fit the sample, so those means err on the hopeful side, and less as the sample grows."
)


SOFT_NOTE = (
    "With chance or average rows the intervals are for the mean of each figure over samples of this size, "
    "which tends to the true figure as the sample grows."
)


def plan_of(result: Result) -> Floats:
    return np.array(list(result.first_stage.values()))


def optimum_draw(study: Study, fresh: Problem, candidate: Result) -> tuple[Range, Costs | None]:
    """`candidate` was found on another sample, and its costs on this one come too."""
    own = range_of(study.solve(with_impossible(study.problem, fresh), candidate.first_stage))
    if fresh.stages != 2 or study.has_soft_rows:
        return own, None
    if not has_plan(candidate):
        return (own[0], np.inf), None
    found = price(study, fresh, plan_of(candidate))
    return (own[0], found.expected[1]), found.costs


@dataclass
class Replications:
    draws: list[Mapping[str, Range]] = field(default_factory=list)
    costs: dict[str, list[Costs]] = field(default_factory=lambda: defaultdict(list))

    def add(self, figures: Mapping[str, Range], costs: Mapping[str, Costs | None]) -> None:
        self.draws.append(figures)
        for key, each in costs.items():
            if each:
                self.costs[key].append(each)

    def interval(self, key: str) -> Range:
        return mean_interval([draw[key] for draw in self.draws])

    def gain_interval(self, worse: str, better: str) -> Range:
        return not_negative(mean_interval([difference(draw[worse], draw[better]) for draw in self.draws]))

    def failures(self, key: str) -> str | None:
        """Such as "3 of 1,000 fresh scenarios"."""
        count = sum(int(each.infeasible.sum()) for each in self.costs[key])
        total = sum(each.tree.count for each in self.costs[key])
        return f"{count:,} of {total:,} fresh scenarios" if count else None
