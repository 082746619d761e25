"""Everything that the campaign does with one trial, and how each of these checks ends."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from solverapp.core import NotApplicableError, NumericalError, Status
from solverapp.core.solving.request import check_request
from tests.support.conformance import VARIANTS, Variant
from tests.support.everyday.claims import PROOFS, check_estimate, check_result, leans_on_tolerance
from tests.support.everyday.pricing import check_evaluation, check_policy, some_plan

_FEW = {"validation_size": 200}
SAMPLERS = [
    Variant("saa", _FEW | {"size": 10, "replications": 2}),
    Variant("stochastic-decomposition", _FEW | {"observations": 100}),
    Variant("stochastic-branch-and-bound", _FEW | {"observations": 500}),
]
# These models have no soft rows or choices. The methods for those have campaigns of their own.
_FOR_OTHER_MODELS = ("row-pricing", "stage-by-stage", "oracle-search", "choice-search")
SOLVES = {str(each): each for each in (*VARIANTS, *SAMPLERS) if each.algorithm not in _FOR_OTHER_MODELS}
CHECKS = (*SOLVES, "evaluate", "policy")


class End(StrEnum):
    PROVED = "proved"
    # True, from a method that is not meant to prove.
    SOUND = "sound"
    # Proved, at a value that beats the optimum by what the rows' tolerance allows.
    LOOSE = "loose"
    GAVE_UP = "gave up"
    FAULT = "fault"


@dataclass(frozen=True)
class Outcome:
    end: End
    detail: str = ""


def algorithm_of(check):
    return SOLVES[check].algorithm if check in SOLVES else check


def _plan(trial):
    return some_plan(trial.model, trial.truth.plan, np.random.default_rng(list(trial.model.name.encode())))


def applies(trial, check):
    if check not in SOLVES:
        return trial.model.stages == 2 and _plan(trial) is not None
    try:
        check_request(SOLVES[check].algorithm, SOLVES[check].options | trial.risk, trial.problem)
    except NotApplicableError:
        return False
    return True


def _estimate(trial, variant, settings):
    try:
        result = variant.solve(trial.problem, **settings, **trial.risk)
    except NotApplicableError as refusal:
        # These methods learn only from their samples that a problem has no optimum, and then refuse it.
        return Outcome(End.SOUND) if trial.truth.plan is None else Outcome(End.GAVE_UP, f"refused: {refusal}")
    check_estimate(trial, result)
    return Outcome(End.SOUND)


def _solve(trial, variant, settings):
    if variant in SAMPLERS:
        return _estimate(trial, variant, settings)
    result = variant.solve(trial.problem, gap=variant.gap, **settings, **trial.risk)
    check_result(trial, result, variant.gap)
    said = f"{result.status} at {result.objective}, bound {result.bound}. {' '.join(result.warnings)}".strip()
    if result.status is Status.OPTIMAL and leans_on_tolerance(trial, result):
        return Outcome(
            End.LOOSE, f"{said} The optimum is {float(trial.truth.value) * trial.changed.cost_factor}."
        )
    if result.status in PROOFS:
        return Outcome(End.PROVED)
    return Outcome(End.GAVE_UP, said) if variant.exact else Outcome(End.SOUND)


def run_check(trial, check, **settings):
    """Raises where a claim is false or the solver crashes. Giving up is no false claim."""
    try:
        if check in SOLVES:
            return _solve(trial, SOLVES[check], settings)
        if check == "evaluate":
            proved = check_evaluation(trial, _plan(trial), **settings)
        else:
            proved = check_policy(trial, _plan(trial), np.random.default_rng(0), **settings)
    except NumericalError as error:
        return Outcome(End.GAVE_UP, f"NumericalError: {error}")
    return Outcome(End.PROVED) if proved else Outcome(End.GAVE_UP, "a value was not proved")
