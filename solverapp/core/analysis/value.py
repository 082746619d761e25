"""What the stochastic plan is worth: RP, WS, EV, EEV, VSS, EVPI and the LP relaxation."""

import json
import math
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from solverapp.core.analysis import curves
from solverapp.core.analysis.display import analysis_page
from solverapp.core.analysis.draws import named_draws
from solverapp.core.analysis.failures import failure_sentence, failures_of
from solverapp.core.analysis.limits import TimeLimit
from solverapp.core.analysis.options import AnalysisOptions, split_options
from solverapp.core.analysis.outcomes import distribution_of, worst_scenarios
from solverapp.core.analysis.pricing import Costs, Price, price, wait_and_see
from solverapp.core.analysis.ranges import (
    UNKNOWN,
    Ends,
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
from solverapp.core.analysis.reference import nearest_to_mean, reference_values
from solverapp.core.analysis.replications import SOFT_NOTE, TREE_NOTE, Replications, optimum_draw, plan_of
from solverapp.core.analysis.soft_pricing import achieved_data, miss_sentence
from solverapp.core.analysis.study import Study
from solverapp.core.engines import kernels
from solverapp.core.engines.stop import Stopped
from solverapp.core.model.arrays import Floats
from solverapp.core.model.linear import Sense
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result, Status, finite_or_none
from solverapp.core.transforms.choosing import refuse_dependence
from solverapp.core.transforms.variants import relaxed, with_scenario

Data = dict[str, Any]

_LABELS = {"rp": "RP", "ws": "WS", "ev": "EV", "eev": "EEV", "lp_relaxation": "LP relaxation"}
# Each is the first figure less the second.
_GAINS = {"vss": ("eev", "rp"), "evpi": ("rp", "ws"), "lp_gap": ("rp", "lp_relaxation")}
_NO_OPTIMUM = (Status.INFEASIBLE, Status.UNBOUNDED)
TREE_EEV = "EEV fixes the first stage only; later stages adapt to the tree."


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """Values in the problem's own sense; None where there is none. VSS and EVPI are gains in either."""

    rp: float | None
    ws: float | None
    ev: float | None
    eev: float | None
    vss: float | None
    evpi: float | None
    lp_relaxation: float | None
    lp_gap: float | None = None
    # For each of the above, the interval that is proved to hold its value on the listed scenarios.
    ranges: dict[str, Ends]
    # And whether that is as narrow as the gap asks. If not, the figure is only the best that was found.
    proved: dict[str, bool] = field(default_factory=dict)
    # The seconds that each solve was given; None for no limit.
    time_limit: float | None = None
    # For a sample: the 95% intervals, and its size, method, seed and replications.
    intervals: dict[str, Ends] | None = None
    sample: Data | None = None
    sense: Sense
    reference: str
    # Which EEV is meant, where there are more than two stages.
    eev_definition: str | None = None
    rp_plan: dict[str, float] = field(default_factory=dict)
    ev_plan: dict[str, float]
    ev_plan_infeasible_probability: float | None
    ev_plan_failures: Data | None = None
    # Of the plans "rp" and "ev".
    distributions: dict[str, Data] = field(default_factory=dict)
    worst_scenarios: list[Data] = field(default_factory=list)
    # What each of them achieves under the chance constraints and violation limits.
    achieved: dict[str, Data] = field(default_factory=dict)
    # None unless asked for.
    frontier: list[Data] | None = None
    sample_sizes: list[Data] | None = None
    warnings: tuple[str, ...]
    cancelled: bool

    def _repr_html_(self) -> str:
        return analysis_page(vars(self))

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        return json.loads(json.dumps(asdict(self)))


def analyze(
    problem: Problem,
    reference: str = "mean",
    *,
    result: Result | None = None,
    start: Mapping[str, float] | None = None,
    on_message: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
    **options: Any,
) -> Analysis:
    """Compare the stochastic plan with perfect foresight, and with the plan for one reference scenario.

    `reference` is mean, max, min, core or a scenario's name. `result` is an earlier solve of this
    problem, to use as RP. Without one, RP is solved from `start`, or else from the reference's plan.
    `options` are `replications`, `frontier`, `sample_sizes` and the common settings of `solve`.
    The time limit holds for each solve, and has a default; `time_limit=None` lifts it.
    """
    refuse_dependence(problem, "the comparison with foresight and the mean", "; evaluate a plan instead")
    own, settings = split_options(AnalysisOptions, options)
    values = reference_values(problem, reference)
    study = Study(problem, settings, TimeLimit.of(options, result), result, start, on_message, cancel)
    figures = _Figures(study, reference)
    kernels.prepare(on_message)
    with suppress(Stopped):
        figures.find(values, own)
    return figures.report()


class _Figures:
    """Filled in step by step, so that a cancelled analysis still reports what it has."""

    def __init__(self, study: Study, reference: str) -> None:
        self.study, self.reference, self.problem = study, reference, study.listed
        self.ranges = dict.fromkeys(_LABELS, UNKNOWN)
        self.is_linear = not self.problem.core.integer.any()
        self.plans: dict[str, dict[str, float]] = {"rp": {}, "ev": {}}
        self.costs: dict[str, Costs] = {}
        self.achieved: dict[str, Data] = {}
        self.failures: Data | None = None
        self.replications = Replications()
        self.curves: dict[str, Any] = {}

    def find(self, values: Floats, options: AnalysisOptions) -> None:
        study = self.study
        alone = None if study.knows_a_plan else self._solve_alone(values)
        optimum = study.optimum(alone.first_stage if alone else None)
        self.ranges["rp"], self.plans["rp"] = range_of(optimum), optimum.first_stage
        if optimum.status in _NO_OPTIMUM:
            study.warn(f"The stochastic problem is {optimum.status}. {optimum.explanation or ''}".strip())
            return
        reference = self._plan_for_reference(alone or self._solve_alone(values))
        if has_plan(reference):
            study.announce("Solving every scenario under the reference plan (EEV).")
            self._price_reference_plan(plan_of(reference))
        study.announce("Solving every scenario with foresight (WS).")
        self.ranges["ws"] = wait_and_see(study, self.problem)
        study.announce("Solving the LP relaxation.")
        gap = min(study.settings.gap, 1e-6)
        relaxation = (
            optimum if self.is_linear else study.solve(relaxed(self.problem), optimum.first_stage, gap=gap)
        )
        self.ranges["lp_relaxation"] = range_of(relaxation)
        if has_plan(optimum) and (self.problem.stages > 1 or study.has_soft_rows):
            study.announce("Solving every scenario under the stochastic plan.")
            if (found := price(study, self.problem, plan_of(optimum))).costs:
                self.costs = {"rp": found.costs} | self.costs
                self.ranges["rp"] = improved(self.ranges["rp"], found.as_rival)
            if found.achieved:
                self.achieved = {"rp": achieved_data(found.achieved)} | self.achieved
        for number in range(options.replications if study.sample_size else 0):
            study.announce(f"Finding confidence intervals: sample {number + 1} of {options.replications}.")
            self._replicate(number, reference, relaxation)
        if options.frontier:
            self.curves.setdefault("frontier", []).extend(curves.frontier(study, options.replications))
        if options.sample_sizes:
            self.curves.setdefault("sample_sizes", []).extend(curves.sample_sizes(study))

    def _solve_alone(self, values: Floats) -> Result:
        """From no start: a planner who has one scenario does not know the stochastic plan."""
        self.study.announce("Solving the reference scenario alone (EV).")
        return self.study.solve(with_scenario(self.problem, values))

    def _plan_for_reference(self, result: Result) -> Result:
        study = self.study
        if result.status in _NO_OPTIMUM and self.reference == "mean":
            # With whole decisions, a mean such as half a customer may be met by none.
            self.reference, values = nearest_to_mean(self._with_names())
            study.warn(
                f"The mean-value problem is {result.status}, so the reference is scenario {self.reference}, "
                "the one nearest to the mean."
            )
            result = study.solve(with_scenario(self.problem, values))
        if result.status in _NO_OPTIMUM:
            study.warn(f"The problem for the reference {self.reference} is {result.status}.")
        else:
            self.ranges["ev"], self.plans["ev"] = range_of(result), result.first_stage
        return result

    def _with_names(self) -> Problem:
        if not self.study.sample_size:
            return self.problem
        tree = self.problem.distribution.listed(self.problem.stages)
        return replace(self.problem, distribution=named_draws(self.study.problem, tree)[0])

    def _price_reference_plan(self, plan: Floats) -> None:
        study, found = self.study, price(self.study, self.problem, plan)
        self.ranges["eev"] = found.as_rival
        if found.achieved:
            self.achieved["ev"] = achieved_data(found.achieved)
        if found.misses:
            study.warn(f"{miss_sentence('The reference plan', found.achieved)}, so EEV and VSS are infinite.")
        if self.problem.stages > 2:
            study.warn(TREE_EEV)
        if found.costs:
            self.costs["ev"] = found.costs
            self.failures = failures_of(
                study, self.problem, plan, found.costs, sampled=bool(study.sample_size)
            )
        if self.failures:
            study.warn(
                f"{failure_sentence('The reference plan', self.failures)}, so EEV and VSS are infinite."
            )
        elif found.expected[0] == math.inf:
            study.warn("The reference plan has no feasible continuation, so VSS is infinite.")

    def _replicate(self, number: int, reference: Result, relaxation: Result) -> None:
        study = self.study
        fresh = study.fresh(study.sample_size or 1, number)
        rp, rp_costs = optimum_draw(study, fresh, study.optimum())
        eev = price(study, fresh, plan_of(reference)) if has_plan(reference) else Price()
        draw = {"rp": rp, "ws": wait_and_see(study, fresh), "eev": eev.as_rival}
        draw["lp_relaxation"] = rp if self.is_linear else optimum_draw(study, relaxed(fresh), relaxation)[0]
        study.check()
        self.replications.add(draw, {"rp": rp_costs, "ev": eev.costs})

    def _intervals(self) -> dict[str, Ends] | None:
        study, found = self.study, self.replications
        if len(found.draws) < 2:
            return None
        if self.problem.stages > 2:
            study.warn(TREE_NOTE)
        if study.has_soft_rows:
            study.warn(SOFT_NOTE)
        if where := found.failures("rp"):
            study.warn(f"The stochastic plan has no recourse in {where}; take a larger sample.")
        if (where := found.failures("ev")) and not self.failures:
            study.warn(
                f"The reference plan has no recourse in {where}, so the true EEV and VSS are infinite."
            )
        values = {key: found.interval(key) for key in found.draws[0]} | {"ev": self.ranges["ev"]}
        gains = {key: found.gain_interval(*pair) for key, pair in _GAINS.items()}
        if self.is_linear:
            gains["lp_gap"] = (0.0, 0.0)
        if math.inf in (self.ranges["eev"][0], values["eev"][0]):
            values["eev"] = gains["vss"] = (math.inf, math.inf)
        return {key: shown(values[key], study.sign) for key in _LABELS} | {
            key: shown(ends) for key, ends in gains.items()
        }

    def report(self) -> Analysis:
        study, ranges, sign = self.study, self.ranges, self.study.sign
        if beats(ranges["eev"], ranges["rp"]):
            ranges["rp"] = improved(ranges["rp"], ranges["eev"])
            self.plans["rp"] = self.plans["ev"]
            self.costs = dict.fromkeys(("rp", "ev"), self.costs["ev"]) if "ev" in self.costs else {}
            self.achieved = dict.fromkeys(("rp", "ev"), self.achieved["ev"]) if "ev" in self.achieved else {}
        if ranges["ws"][1] < math.inf:
            # A solve that was cut short may have found less than the plan that needs no foresight.
            ranges["ws"] = improved(ranges["ws"], ranges["rp"])
        if self.is_linear and ranges["lp_relaxation"] != UNKNOWN:
            ranges["lp_relaxation"] = ranges["rp"]
        values = {key: finite_or_none(sign * ends[1]) for key, ends in ranges.items()}
        proved = {key: shown(ends, sign) for key, ends in ranges.items()}
        tight = {key: is_tight(ends, study.settings.gap, study.size) for key, ends in ranges.items()}
        for key, (worse, better) in _GAINS.items():
            tight[key] = tight[worse] and tight[better]
            values[key] = gain(ranges[worse], ranges[better])
            proved[key] = shown(not_negative(difference(ranges[worse], ranges[better])))
        if self.is_linear and values["lp_gap"] is not None:
            proved["lp_gap"], tight["lp_gap"] = (0.0, 0.0), True
        if loose := [_LABELS[key] for key in ranges if is_loose(ranges[key], study.settings.gap, study.size)]:
            study.warn(f"Not solved to the gap, so read the ranges: {', '.join(loose)}.")
        intervals, facts = self._intervals(), study.sample_facts()
        draws = self.replications.costs if intervals and self.problem.stages == 2 else {}
        is_decided = "ev" in self.costs and ranges["eev"][1] < math.inf
        return Analysis(
            **values,  # type: ignore[arg-type]
            ranges=proved,
            proved=tight,
            time_limit=study.limit.seconds,
            intervals=intervals,
            sample=facts and facts | {"replications": len(self.replications.draws)},
            sense=self.problem.sense,
            reference=self.reference,
            eev_definition=TREE_EEV if self.problem.stages > 2 else None,
            rp_plan=self.plans["rp"],
            ev_plan=self.plans["ev"],
            ev_plan_infeasible_probability=(
                self.failures["probability"] if self.failures else 0.0 if is_decided else None
            ),
            ev_plan_failures=self.failures,
            distributions={
                key: distribution_of(costs, study.settings.risk_level, sign, draws.get(self._source(key), ()))
                for key, costs in self.costs.items()
            },
            worst_scenarios=worst_scenarios(self.costs, sign, study.problem if facts else None),
            achieved=self.achieved,
            **self.curves,
            warnings=tuple(study.warnings),
            cancelled=study.cancel.is_set(),
        )

    def _source(self, key: str) -> str:
        """Under which key the replications priced this plan."""
        return "ev" if self.plans[key] is self.plans["ev"] else key
