"""What any plan is worth, and how far it falls short of the optimum."""

import json
import math
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from solverapp.core.analysis.display import evaluation_page
from solverapp.core.analysis.failures import failure_sentence, failures_of
from solverapp.core.analysis.limits import TimeLimit
from solverapp.core.analysis.options import EvaluationOptions, split_options
from solverapp.core.analysis.outcomes import distribution_of, worst_scenarios
from solverapp.core.analysis.pricing import Costs, Price, price
from solverapp.core.analysis.ranges import (
    UNKNOWN,
    Ends,
    Range,
    beats,
    difference,
    gain,
    has_plan,
    improved,
    is_loose,
    is_tight,
    not_negative,
    range_of,
    shown,
)
from solverapp.core.analysis.replications import optimum_draw, plan_of
from solverapp.core.analysis.soft_pricing import achieved_data, miss_sentence
from solverapp.core.analysis.statistics import mean_interval
from solverapp.core.analysis.study import Study
from solverapp.core.engines import kernels
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.formats.plans import checked_plan, first_stage_names
from solverapp.core.machine import core_count
from solverapp.core.model.arrays import Floats
from solverapp.core.model.linear import Sense
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result, Status, finite_or_none
from solverapp.core.recourse.rare import missing_recourse
from solverapp.core.transforms.choosing import as_chosen

Data = dict[str, Any]

DEFAULT_FRESH = 1000


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    """Values in the problem's own sense; None where there is none. `regret` is a loss in either."""

    value: float | None
    optimum: float | None
    regret: float | None
    # For each of the above, the interval that is proved to hold its value on the scenarios used.
    ranges: dict[str, Ends]
    # And whether it rests on solves that reached the gap. If not, `optimum` and `optimal_plan` are only the
    # best that are known, and `regret` is the loss against those.
    proved: dict[str, bool] = field(default_factory=dict)
    # The seconds that each solve was given; None for no limit.
    time_limit: float | None = None
    # With fresh scenarios: their number, and the 95% intervals for the whole distribution.
    fresh: int | None
    intervals: dict[str, Ends] | None
    sense: Sense
    plan: dict[str, float]
    optimal_plan: dict[str, float]
    failures: Data | None
    # Of the plans "optimum" and "plan".
    distributions: dict[str, Data]
    worst_scenarios: list[Data]
    # What each of them achieves under the chance constraints and violation limits.
    achieved: dict[str, Data] = field(default_factory=dict)
    warnings: tuple[str, ...]
    cancelled: bool

    def _repr_html_(self) -> str:
        return evaluation_page(vars(self))

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return json.loads(json.dumps(asdict(self)))


def evaluate(
    problem: Problem,
    plan: Mapping[str, float],
    *,
    rest_zero: bool = False,
    result: Result | None = None,
    start: Mapping[str, float] | None = None,
    on_message: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
    **options: Any,
) -> Evaluation:
    """Price a first-stage plan, given as {column: value}, and compare it with the optimum.

    `rest_zero` counts the columns that are left out as zero. `result` is an earlier solve of this problem,
    to compare with. Without one, the problem is solved from `start`, or else from the plan.
    `options` are `fresh`, `compare`, `replications` and the settings of `solve`.
    The time limit holds for each solve, and has a default; `time_limit=None` lifts it.
    """
    own, settings = split_options(EvaluationOptions, options)
    study = Study(problem, settings, TimeLimit.of(options, result), result, start, on_message, cancel)
    figures = _Figures(study, checked_plan(problem, plan, rest_zero=rest_zero), own)
    kernels.prepare(on_message)
    with suppress(Stopped):
        figures.find()
    return figures.report()


class _Figures:
    """Filled in step by step, so that a cancelled evaluation still reports what it has."""

    def __init__(self, study: Study, plan: Floats, options: EvaluationOptions) -> None:
        self.study, self.plan, self.options = study, plan, options
        self.fresh = options.fresh or (DEFAULT_FRESH if study.sample_size else None)
        self.problem = study.fresh(self.fresh, 0, "monte-carlo") if self.fresh else study.listed
        self.named = dict(zip(first_stage_names(self.problem), plan.tolist(), strict=True))
        self._whole, self.problem = self.problem, as_chosen(self.problem, self.named)
        if self._whole.dependence:
            study.warn(self.problem.warnings[-1])
        self.own, self.best = Price(), Price()
        self.optimum: Result | None = None
        self.failures: Data | None = None
        # How much worse than the true optimum the plan that stands for it may be.
        self.doubt = math.inf

    def find(self) -> None:
        study = self.study
        study.announce("Solving every scenario under the plan.")
        self.own = price(study, self.problem, self.plan)
        if self.own.costs:
            self.failures = failures_of(
                study, self.problem, self.plan, self.own.costs, sampled=bool(self.fresh)
            )
        if self.failures:
            study.warn(f"{failure_sentence('The plan', self.failures)}, so it has no finite value.")
        elif self.own.expected[0] == math.inf:
            study.warn("The plan has no feasible continuation, so it has no finite value.")
        elif self.own.expected[1] == -math.inf:
            study.warn("Under the plan, the recourse improves without end.")
        elif self.fresh and (warning := study.within_limit(self._beyond_the_draws)):
            study.warn(warning)
        if self.own.misses:
            study.warn(
                f"{miss_sentence('The plan', self.own.achieved)}, so it cannot be compared with the optimum."
            )
        if self.options.compare:
            self._compare()

    def _beyond_the_draws(self, stop: StopSignal) -> str | None:
        study = self.study
        return missing_recourse(study.problem, self.plan, study.settings.threads or core_count(), stop)

    def _compare(self) -> None:
        study = self.study
        is_unlisted = study.has_soft_rows and bool(study.sample_size)
        self.optimum = optimum = (study.unlisted_optimum if is_unlisted else study.optimum)(self.named)
        if optimum.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            study.warn(f"The stochastic problem is {optimum.status}. {optimum.explanation or ''}".strip())
        if not has_plan(optimum):
            return
        study.announce("Solving every scenario under the best plan known.")
        self.best = price(study, as_chosen(self._whole, optimum.first_stage), plan_of(optimum))
        if self.best.expected[0] == math.inf:
            study.warn("The sample's plan has no recourse in some fresh scenarios; take a larger sample.")
        if self._best_misses:
            study.warn(f"{miss_sentence('The best plan known', self.best.achieved)}; take a larger sample.")
        if is_unlisted or not study.sample_size:
            low, high = (is_unlisted and optimum.interval) or range_of(optimum)
            self.doubt = high - low
            return
        gaps, count = [], self.options.replications
        for number in range(1, count + 1):
            study.announce(f"Bounding the optimum: sample {number} of {count}.")
            fresh = study.fresh(study.sample_size, number)
            low, high = optimum_draw(study, fresh, optimum)[0]
            if fresh.stages != 2:
                high = price(study, fresh, plan_of(optimum)).expected[1]
            study.check()
            gaps.append((high - low, high - low))
        self.doubt = max(mean_interval(gaps)[1], 0.0)

    @property
    def _best_misses(self) -> bool:
        """A proved optimum meets its constraints, whatever luck fresh scenarios bring."""
        return self.best.misses and not (self.optimum and self.optimum.status is Status.OPTIMAL)

    def _ranges(self) -> tuple[Range, Range, float | None]:
        """Those of the optimum and the regret, and the regret itself."""
        own = self.own.expected
        if self.fresh:
            # Two plans on scenarios that neither was made for: luck may favour either.
            best = self.best.expected
            if self.own.misses or self._best_misses:
                return best, UNKNOWN, None
            return best, difference(own, best), finite_or_none(difference(own, (best[1], best[1]))[1])
        own = self.own.as_rival
        best = (
            improved(improved(range_of(self.optimum), self.best.as_rival), own) if self.optimum else UNKNOWN
        )
        return best, not_negative(difference(own, best)), gain(own, best)

    def _proved(self, best: Range) -> dict[str, bool]:
        study = self.study
        # On fresh scenarios `best` is one plan's price, and a sample's plan is never proved optimal.
        grounds = [best, range_of(self.optimum)] if self.fresh and self.optimum else [best]
        value, *others = (
            is_tight(ends, study.settings.gap, study.size) for ends in (self.own.expected, *grounds)
        )
        optimum = all(others) and not study.sample_size
        return {"value": value, "optimum": optimum, "regret": value and optimum}

    def _intervals(self) -> dict[str, Ends]:
        study, own, best = self.study, _draws(self.own.costs), _draws(self.best.costs)
        if self.problem.stages > 2:
            study.warn(
                "Later decisions fit the fresh tree, so its values and intervals err on the hopeful side, "
                "and less as it grows."
            )
        if len(own) < 2:
            study.warn("The fresh scenarios give no interval: that needs costs on two or more branches.")
        low, high = mean_interval(best)
        optimum = (low - self.doubt if high < math.inf else -math.inf, high)
        if self.optimum and not study.sample_size:
            optimum = range_of(self.optimum)
        regret = UNKNOWN
        if len(own) == len(best) and not (self.own.misses or self._best_misses):
            low, high = mean_interval(list(map(difference, own, best)))
            regret = (low, high + self.doubt if high > -math.inf else math.inf)
        return {
            "value": shown(mean_interval(own), study.sign),
            "optimum": shown(optimum, study.sign),
            "regret": shown(not_negative(regret)) if self.optimum else (None, None),
        }

    def report(self) -> Evaluation:
        study, sign, own = self.study, self.study.sign, self.own.expected
        best, regret_range, regret = self._ranges()
        optimal_plan = self.optimum.first_stage if self.optimum else {}
        if (
            self.optimum
            and not self.fresh
            and beats(self.own.as_rival, improved(range_of(self.optimum), self.best.as_rival))
        ):
            optimal_plan, self.best = self.named, self.own
        if self.problem.stages > 2:
            study.warn("The plan fixes the first stage only; later stages adapt to the tree.")
        if any(is_loose(ends, study.settings.gap, study.size) for ends in (own, best)):
            study.warn("Not everything was solved to the gap, so read the ranges.")
        prices = {"optimum": self.best, "plan": self.own}
        costs = {key: each.costs for key, each in prices.items() if each.costs}
        # Plans that choose their distributions need not meet the same scenarios.
        alike = {key: each for key, each in costs.items() if key == "plan" or not self._whole.dependence}
        is_draw = self.fresh and self.problem.stages == 2
        return Evaluation(
            value=finite_or_none(sign * own[1]),
            optimum=finite_or_none(sign * best[1]),
            regret=regret,
            ranges={
                "value": shown(own, sign),
                "optimum": shown(best, sign),
                "regret": shown(regret_range) if self.optimum else (None, None),
            },
            proved=self._proved(best),
            time_limit=study.limit.seconds,
            fresh=self.fresh,
            intervals=self._intervals() if self.fresh else None,
            sense=self.problem.sense,
            plan=self.named,
            optimal_plan=optimal_plan,
            failures=self.failures,
            distributions={
                key: distribution_of(each, study.settings.risk_level, sign, [each] if is_draw else [])
                for key, each in costs.items()
            },
            worst_scenarios=worst_scenarios(alike, sign, study.problem if self.fresh else None),
            achieved={key: achieved_data(each.achieved) for key, each in prices.items() if each.achieved},
            warnings=tuple(study.warnings),
            cancelled=study.cancel.is_set(),
        )


def _draws(costs: Costs | None) -> list[Range]:
    """The mean cost below each node of the second stage, as only those are independent."""
    if costs is None:
        return []
    nodes = costs.tree.nodes
    branch = nodes[:, 1] if nodes.shape[1] > 1 else np.arange(len(nodes))
    low, high = (np.bincount(branch, side) / np.bincount(branch) for side in (costs.low, costs.high))
    return list(zip(low.tolist(), high.tolist(), strict=True))
