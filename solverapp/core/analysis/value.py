"""What the stochastic plan is worth: RP, WS, EV, EEV, VSS, EVPI and the LP relaxation."""

import math
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from solverapp.core.analysis.reference import nearest_to_mean, reference_values
from solverapp.core.engines import kernels
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.errors import NotApplicableError
from solverapp.core.machine import core_count
from solverapp.core.model.arrays import Floats
from solverapp.core.model.linear import Sense
from solverapp.core.model.options import Settings, parse_options
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result, Status, finite_or_none
from solverapp.core.model.structure import why_not_listable
from solverapp.core.recourse.evaluation import Evaluation, evaluate_plan
from solverapp.core.recourse.explanation import listing
from solverapp.core.solving import solve
from solverapp.core.transforms.sampling import sample
from solverapp.core.transforms.variants import relaxed, with_foresight, with_plan, with_scenario

KEYS = ("rp", "ws", "ev", "eev", "vss", "evpi", "lp_relaxation")
# A proved bound and an attained value of the minimising problem.
Range = tuple[float, float]
_UNKNOWN: Range = (-math.inf, math.inf)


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
    # For each of the above, the interval that is proved to hold its true value.
    ranges: dict[str, tuple[float | None, float | None]]
    sense: Sense
    reference: str
    ev_plan: dict[str, float]
    ev_plan_infeasible_probability: float | None
    warnings: tuple[str, ...]
    cancelled: bool

    def to_dict(self) -> dict[str, Any]:
        """Plain data for JSON."""
        ranges = {key: list(ends) for key, ends in self.ranges.items()}
        return asdict(self) | {"ranges": ranges, "sense": self.sense.value, "warnings": list(self.warnings)}


def analyze(
    problem: Problem,
    reference: str = "mean",
    *,
    result: Result | None = None,
    on_message: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
    **options: Any,
) -> Analysis:
    """Compare the stochastic plan with perfect foresight, and with the plan for one reference scenario.

    `reference` is mean, max, min, core or a scenario's name. `result` is an earlier solve of this
    problem, to use as RP. `options` are the common settings of `solve`; a time limit holds for each figure.
    """
    settings = parse_options(Settings, options)
    neutral_note = settings.risk_weight or (result and result.risk)
    settings = replace(settings, risk_weight=0.0)
    if result and result.sample and not settings.sample:
        drawn = result.sample
        settings = replace(settings, sample=drawn["size"], sampling=drawn["method"], seed=drawn["seed"])
    values = reference_values(problem, reference)
    if settings.sample:
        problem = sample(problem, settings.sample, settings.sampling, settings.seed)
    if reason := why_not_listable(problem):
        raise NotApplicableError(f"the analysis does not apply: {reason}")
    kernels.prepare(on_message)
    study = _Study(problem, replace(settings, sample=None), reference, on_message, cancel)
    if neutral_note:
        study.warnings.append("Every figure is an expectation: RP is solved without the risk weight.")
    with suppress(Stopped):
        study.run(values, None if settings.sample or (result and result.risk) else result)
    return study.report()


class _Study:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        reference: str,
        on_message: Callable[[str], None] | None,
        cancel: threading.Event | None,
    ) -> None:
        self.problem, self.settings, self.reference = problem, settings, reference
        self.on_message, self.cancel = on_message, cancel or threading.Event()
        self.ranges = dict.fromkeys(KEYS, _UNKNOWN)
        self.warnings = list(problem.warnings)
        self.ev_plan: dict[str, float] = {}
        self.infeasible_probability: float | None = None

    def run(self, values: Floats, result: Result | None) -> None:
        self._announce("the stochastic problem (RP)")
        if result is None or result.objective is None:
            result = self._solve(self.problem)
        self.ranges["rp"] = self._range(result)
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            self.warnings.append(
                f"The stochastic problem is {result.status}. {result.explanation or ''}".strip()
            )
            return
        self._announce("the reference scenario alone (EV)")
        self._plan_for_reference(values)
        if self.ev_plan:
            self._announce("every scenario under the reference plan (EEV)")
            self._price_reference_plan()
        self._announce("every scenario with foresight (WS)")
        self.ranges["ws"] = self._evaluate(with_foresight(self.problem), np.empty(0)).expected_range()
        self._announce("the LP relaxation")
        if self.problem.core.integer.any():
            result = self._solve(relaxed(self.problem), gap=min(self.settings.gap, 1e-6))
        self.ranges["lp_relaxation"] = self._range(result)

    def _announce(self, what: str) -> None:
        if self.cancel.is_set():
            raise Stopped
        if self.on_message:
            self.on_message(f"Solving {what}.")

    def _solve(self, problem: Problem, **changes: Any) -> Result:
        return solve(problem, cancel=self.cancel, **(asdict(self.settings) | changes))

    def _range(self, result: Result) -> Range:
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            end = math.inf if result.status is Status.INFEASIBLE else -math.inf
            return end, end
        sign = self.problem.sense.sign
        return (
            -math.inf if result.bound is None else sign * result.bound,
            math.inf if result.objective is None else sign * result.objective,
        )

    def _evaluate(self, problem: Problem, plan: Floats) -> Evaluation:
        stop, found = StopSignal(self.settings.time_limit), []
        size = finite_or_none(self.ranges["rp"][1]) or 0.0
        allowed_gap = 0.5 * self.settings.gap * max(abs(size), 1.0)
        threads = self.settings.threads or core_count()
        supervise(
            lambda: found.append(evaluate_plan(problem, plan, threads, stop, allowed_gap=allowed_gap)),
            stop,
            self.cancel,
        )
        return found[0]

    def _plan_for_reference(self, values: Floats) -> None:
        result = self._solve(with_scenario(self.problem, values))
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            if self.reference != "mean":
                self.warnings.append(f"The problem for the reference {self.reference} is {result.status}.")
                return
            # With whole decisions, a mean such as half a customer may be met by none.
            self.reference, values = nearest_to_mean(self.problem)
            self.warnings.append(
                f"The mean-value problem is {result.status}, so the reference is scenario {self.reference}, "
                "the one nearest to the mean."
            )
            result = self._solve(with_scenario(self.problem, values))
        self.ranges["ev"], self.ev_plan = self._range(result), result.first_stage

    def _price_reference_plan(self) -> None:
        problem, plan = self.problem, np.array(list(self.ev_plan.values()))
        if problem.stages != 2:
            self.ranges["eev"] = self._range(self._solve(with_plan(problem, plan)))
            if problem.stages > 2:
                self.warnings.append("EEV fixes the first stage only; later stages adapt to the tree.")
            if self.ranges["eev"][0] == math.inf:
                self.warnings.append("The reference plan has no feasible continuation, so VSS is infinite.")
            return
        evaluation = self._evaluate(problem, plan)
        self.ranges["eev"] = evaluation.expected_range()
        failing = np.flatnonzero(evaluation.infeasible)
        self.infeasible_probability = float(evaluation.tree.probabilities[failing].sum())
        if len(failing):
            self.warnings.append(
                f"The reference plan has no recourse in scenarios of total probability "
                f"{self.infeasible_probability:.4g} ({listing([evaluation.tree.name(s) for s in failing])}), "
                "so EEV and VSS are infinite."
            )

    def report(self) -> Analysis:
        ranges, sign = self.ranges, self.problem.sense.sign
        # The reference plan is a plan like any other, so RP is no worse than it.
        ranges["rp"] = (min(ranges["rp"][0], ranges["eev"][1]), min(ranges["rp"][1], ranges["eev"][1]))
        values = {key: finite_or_none(sign * ranges[key][1]) for key in KEYS}
        shown = {key: sorted(sign * end for end in ranges[key]) for key in KEYS}
        for key, worse, better in (("vss", "eev", "rp"), ("evpi", "rp", "ws")):
            (worse_low, worse_high), (better_low, better_high) = ranges[worse], ranges[better]
            gain = finite_or_none(worse_high - better_high)
            values[key] = gain and max(gain, 0.0)
            shown[key] = [max(worse_low - better_high, 0.0), max(worse_high - better_low, 0.0)]
        size = max(abs(values["rp"] or 0.0), 1.0)
        loose = [
            key.upper().replace("_RELAXATION", " relaxation")
            for key in ("rp", "ws", "ev", "eev", "lp_relaxation")
            if ranges[key][1] - ranges[key][0]
            > 2 * max(self.settings.gap, 1e-8) * max(size, abs(values[key] or 0))
            and values[key] is not None
        ]
        if loose:
            self.warnings.append(f"Not solved to the gap, so read the ranges: {', '.join(loose)}.")
        return Analysis(
            **values,
            ranges={key: (finite_or_none(low), finite_or_none(high)) for key, (low, high) in shown.items()},
            sense=self.problem.sense,
            reference=self.reference,
            ev_plan=self.ev_plan,
            ev_plan_infeasible_probability=self.infeasible_probability,
            warnings=tuple(self.warnings),
            cancelled=self.cancel.is_set(),
        )
