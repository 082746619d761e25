"""How a plan's outcomes spread over the scenarios: the distribution, VaR, CVaR and the worst cases."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from solverapp.core.analysis.pricing import Costs
from solverapp.core.analysis.ranges import Range, shown
from solverapp.core.analysis.statistics import mean_interval, quantile_interval, tail_mean_interval
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import finite_or_none
from solverapp.core.model.risk import MeanCvar
from solverapp.core.recourse.evaluation import expectation

Data = dict[str, Any]

_MOST_STEPS = 400
_MOST_WORST = 10


def value_at_risk(probabilities: Floats, costs: Floats, level: float) -> float:
    """The least cost that is not exceeded with probability `level`."""
    ordered, cumulative = _steps(probabilities, costs)
    return float(ordered[min(int(np.searchsorted(cumulative, level - 1e-9)), len(ordered) - 1)])


def tail_mean(probabilities: Floats, costs: Floats, level: float) -> float:
    return expectation(MeanCvar(1.0, level).weights(probabilities, costs), costs)


def figures_of(costs: Costs, level: float) -> dict[str, Range]:
    chances = costs.tree.probabilities
    return {"mean": costs.expected} | {
        key: (measure(chances, costs.low, level), measure(chances, costs.high, level))
        for key, measure in (("var", value_at_risk), ("cvar", tail_mean))
    }


def as_data(figures: Mapping[str, Range], sign: float) -> Data:
    values: Data = {key: finite_or_none(sign * ends[1]) for key, ends in figures.items()}
    return values | {"ranges": {key: list(shown(ends, sign)) for key, ends in figures.items()}}


def distribution_of(costs: Costs, level: float, sign: float, draws: Sequence[Costs] = ()) -> Data:
    """`cumulative[k]` is the probability of `values[k]` or better. `draws` are on fresh scenarios."""
    ordered, cumulative = _steps(costs.tree.probabilities, costs.high)
    finite = np.isfinite(ordered)
    ordered, cumulative = ordered[finite], cumulative[finite]
    if len(ordered) > _MOST_STEPS:
        marks = np.searchsorted(cumulative, np.linspace(0, cumulative[-1], _MOST_STEPS - 1))
        kept = np.unique(np.minimum(np.append(marks, len(ordered)), len(ordered) - 1))
        ordered, cumulative = ordered[kept], cumulative[kept]
    return as_data(figures_of(costs, level), sign) | {
        "level": level,
        "intervals": risk_intervals(draws, level, sign) if draws else None,
        "values": (sign * ordered + 0.0).tolist(),
        "cumulative": np.minimum(cumulative, 1.0).tolist(),
    }


def worst_scenarios(plans: Mapping[str, Costs], sign: float, sampled_from: Problem | None) -> list[Data]:
    """Taken from each plan's worst in turn, with what every plan costs there."""
    if sampled_from:
        plans = {key: each.named_after(sampled_from) for key, each in plans.items()}
    if not plans:
        return []
    tree = next(iter(plans.values())).tree
    possible = np.flatnonzero(tree.probabilities > 0)
    ranks = [
        possible[np.argsort(-each.high[possible], kind="stable")[:_MOST_WORST]] for each in plans.values()
    ]
    chosen = list(dict.fromkeys(map(int, chain.from_iterable(zip(*ranks, strict=True)))))[:_MOST_WORST]
    chosen.sort(key=lambda scenario: [-each.high[scenario] for each in plans.values()])
    return [
        {"scenario": tree.name(at), "probability": float(tree.probabilities[at])}
        | as_data({key: (each.low[at], each.high[at]) for key, each in plans.items()}, sign)
        | {"infeasible": [key for key, each in plans.items() if np.isposinf(each.low[at])]}
        for at in chosen
    ]


def _steps(probabilities: Floats, costs: Floats) -> tuple[Floats, Floats]:
    possible = probabilities > 0
    ordered, places = np.unique(costs[possible], return_inverse=True)
    return ordered, np.cumsum(np.bincount(places, probabilities[possible]))


def risk_intervals(draws: Sequence[Costs], level: float, sign: float) -> Data:
    low, high = (np.concatenate([getattr(each, side) for each in draws]) for side in ("low", "high"))
    found = {
        "mean": mean_interval(
            [each.expected for each in draws] if draws[1:] else np.column_stack([low, high])
        ),
        "var": quantile_interval(low, high, level),
        "cvar": tail_mean_interval(low, high, level),
    }
    return {key: list(shown(ends, sign)) for key, ends in found.items()}
