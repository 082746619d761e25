"""Figures that take a solve for each point: the mean-CVaR frontier, and the value against sample size."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from solverapp.core.algorithms.chance.rows import soft_rows_of
from solverapp.core.analysis.outcomes import as_data, figures_of, risk_intervals
from solverapp.core.analysis.pricing import LARGEST_FORM, Costs, path_costs, price
from solverapp.core.analysis.ranges import has_plan
from solverapp.core.analysis.study import Study
from solverapp.core.engines.deterministic import solve_program
from solverapp.core.engines.stop import StopSignal
from solverapp.core.errors import NotApplicableError
from solverapp.core.formats.plans import first_stage_names
from solverapp.core.model.arrays import Floats
from solverapp.core.model.result import Status, finite_or_none, relative_gap
from solverapp.core.model.risk import MeanCvar
from solverapp.core.transforms.extensive import ExtensiveForm, extensive_size
from solverapp.core.transforms.natural_units import NaturalUnits
from solverapp.core.transforms.risk import with_risk

Data = dict[str, Any]
# A plan, its costs, and the gap of the solve that found it.
Point = tuple[Floats, Costs | None, float | None]

# Not 1: CVaR alone would leave the mean to chance.
WEIGHTS = (0.0, 0.25, 0.5, 0.75, 0.9, 0.99)
_SIZES = 6
_LARGEST_OF_A_LIST = 200
# Without a time limit, a point gets this many times the seconds of RP: risk can make a problem far harder.
_TIMES_RP, _FEWEST_SECONDS = 10, 20.0


def frontier(study: Study, replications: int) -> Iterator[Data]:
    problem, level = study.listed, study.settings.risk_level
    if problem.stages != 2 and (problem.stages < 2 or extensive_size(problem).nonzeros > LARGEST_FORM):
        why = "has one stage" if problem.stages < 2 else "is a tree too large for its extensive form"
        study.warn(f"There is no mean-CVaR frontier, as the problem {why}.")
        return
    groups = soft_rows_of(problem)
    if groups and (problem.stages > 2 or any(group.uses_recourse for group in groups)):
        study.warn(
            "With chance or average rows, the frontier needs two stages and such rows on the plan alone."
        )
        return
    names = first_stage_names(problem)
    size = (study.sample_size or 0) * replications if problem.stages == 2 else 0
    fresh = study.fresh(size, replications, "monte-carlo") if size else None
    for number, weight in enumerate(WEIGHTS, 1):
        study.announce(f"Tracing the mean-CVaR frontier: point {number} of {len(WEIGHTS)}.")
        try:
            point = (_two_stage_point if problem.stages == 2 else _tree_point)(study, MeanCvar(weight, level))
        except NotApplicableError as refusal:
            study.warn(f"The mean-CVaR frontier is incomplete: {refusal.cause}")
            return
        study.check()
        if point is None or point[1] is None or not math.isfinite(point[1].expected[1]):
            study.warn(f"The frontier lacks the risk weight {weight:g}: no plan was found in time.")
            continue
        plan, _, gap = point
        is_optimal = gap is not None and gap <= max(study.settings.gap, 1e-8)
        if not is_optimal:
            study.warn(
                "Some points of the frontier stopped short of the gap; a `time_limit` gives them longer."
            )
        draws = fresh and price(study, fresh, plan).costs
        study.check()
        yield as_data(figures_of(point[1], level), study.sign) | {
            "intervals": risk_intervals([draws], level, study.sign) if draws else None,
            "weight": weight,
            "gap": gap and round(gap, 12),
            "optimal": is_optimal,
            "first_stage": dict(zip(names, plan.tolist(), strict=True)),
        }


def sample_sizes(study: Study) -> Iterator[Data]:
    largest = study.sample_size or _LARGEST_OF_A_LIST
    # A smaller sample cannot branch in every stage.
    fewest = max(2 ** (study.problem.stages - 1), 2)
    round_sizes = [step * 10**power for power in range(9) for step in (1, 2, 5)]
    sizes = [*(size for size in round_sizes if fewest <= size < largest), largest][-_SIZES:]
    for number, size in enumerate(sizes, 1):
        study.announce(f"Solving a sample of {size:,} scenarios: size {number} of {len(sizes)}.")
        result = study.solve(
            study.problem, study.optimum().first_stage, sample=size, time_limit=_seconds(study)
        )
        study.check()
        on_sample = sorted(
            end for end in (result.objective, (result.sample or {}).get("bound")) if end is not None
        )
        if not result.interval:
            study.warn(
                "Some sample sizes have no interval: their plan had no recourse in a fresh scenario, "
                "or their solve found no optimum in time."
            )
        yield {
            "size": size,
            "value": result.objective,
            "range": on_sample if len(on_sample) == 2 else None,
            "interval": result.interval and list(result.interval),
            "status": result.status.value,
        }


def _seconds(study: Study) -> float:
    limit, optimum = study.limit, study.optimum()
    # The seconds of an RP that was cut short say nothing of how hard it is.
    if limit.seconds and not (limit.is_default and optimum.status is Status.OPTIMAL):
        return limit.seconds
    return max(_TIMES_RP * optimum.seconds.get("solve", 0), _FEWEST_SECONDS)


def _two_stage_point(study: Study, risk: MeanCvar) -> Point | None:
    result = study.optimum()
    if risk.weight:
        result = study.solve(
            study.listed, result.first_stage, risk_weight=risk.weight, time_limit=_seconds(study)
        )
    if not has_plan(result):
        return None
    plan = np.array(list(result.first_stage.values()))
    return plan, price(study, study.listed, plan).costs, result.gap


def _tree_point(study: Study, risk: MeanCvar) -> Point | None:
    """Risk changes the later decisions too, so fixing the first stage would not give this point."""
    natural = NaturalUnits(study.listed)
    problem = natural.problem

    def work(stop: StopSignal) -> Point | None:
        form = ExtensiveForm(with_risk(problem, risk) if risk.weight else problem)
        solution = solve_program(form.program(), stop, gap=study.settings.gap)
        if solution.x is None:
            return None
        totals = natural.cost * path_costs(problem, form, solution.x)
        gap = relative_gap(solution.objective, finite_or_none(solution.bound), study.gap_floor / natural.cost)
        plan = solution.x[: len(problem.columns_of(0))] * natural.of_stage(0)
        return plan, Costs(study.listed.distribution.listed(problem.stages), totals, totals), gap

    return study.within_limit(work, _seconds(study))
