"""A pension fund's assets and liabilities, after Dert (1995).

Each year the fund invests, and sets the contribution rate. The year after, its assets must cover the
liabilities with a given probability, conditional on all that has happened. Where they do not, a remedial
payment at a penalty makes up the rest. The cost is the discounted payments, less what is left at the end.
"""

from dataclasses import dataclass

import numpy as np

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem

_ASSETS = ("cash", "bonds", "property", "stocks")
_MEAN_RETURNS, _SPREADS = np.array([0.02, 0.035, 0.055, 0.075]), np.array([0.005, 0.05, 0.11, 0.18])
# How far each asset follows the market.
_MARKET = np.array([0.0, 0.3, 0.6, 0.9])
# In units in which today's liabilities are 100.
_WEALTH, _WAGES, _BENEFITS = 108.0, 40.0, 5.0
_MOST_RATE, _RATE_STEP, _DISCOUNT, _REMEDY_PENALTY, _WORTH_LEFT = 0.35, 0.08, 0.93, 1.15, 0.3


@dataclass(frozen=True)
class Parameters:
    years: int = option(3, "Years with a decision; one more stage settles the last.", minimum=1, maximum=12)
    branches: int = option(5, "Equally likely outcomes of each year.", minimum=2, maximum=1000)
    level: float = option(
        0.8, "The probability of being funded next year, at each node.", minimum=0.0, maximum=1.0
    )


def size(parameters: Parameters) -> Size:
    years, assets = parameters.years, len(_ASSETS)
    return Size(
        (assets + 1, *[assets + 2] * (years - 1), 2),
        (0,) * (years + 1),
        (1, *[4] * (years - 1), 2),
        nonzeros=assets + (years - 1) * (4 * assets + 5) + 2 * assets + 4,
        random_entries=years * (2 * assets + 2),
        scenarios=parameters.branches**years,
    )


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    years, branches, draft = parameters.years, parameters.branches, Draft()
    count = branches**years
    nodes = np.arange(count)[:, None] // branches ** np.arange(years, -1, -1)
    liabilities, chances = np.full(count, 100.0), []

    def decisions(year: int) -> tuple[np.ndarray, np.ndarray]:
        cost = _WAGES * _DISCOUNT ** (year + 1)
        held = draft.columns("hold", _ASSETS, [str(year)], stage=year).ravel()
        return held, draft.columns("rate", [str(year)], stage=year, cost=round(cost, 4), upper=_MOST_RATE)

    held, rate = decisions(0)
    draft.put(draft.rows("invest", ["0"], stage=0, kind="E", rhs=_WEALTH), held)
    for year in range(1, years + 1):
        label, own, worth = [str(year)], nodes[:, year], _DISCOUNT**year
        market, noise = rng.normal(size=(branches**year, 1)), rng.normal(size=(branches**year, len(_ASSETS)))
        shocks = _MARKET * market + np.sqrt(1 - _MARKET**2) * noise
        # Siblings' shocks are centred, or a few draws would offer a sure gain.
        shocks -= shocks.reshape(-1, branches, len(_ASSETS)).mean(axis=1).repeat(branches, axis=0)
        growth = np.maximum(1 + _MEAN_RETURNS + _SPREADS * shocks, 0.05).round(4)[own]
        liabilities = (liabilities * rng.normal(1.04, 0.02, branches**year)[own]).round(2)
        remedy = draft.columns("remedy", label, stage=year, cost=round(_REMEDY_PENALTY * worth, 4))
        funded = draft.rows("funded", label, stage=year, kind="G")
        chances.append(
            ChanceConstraint(f"funded_{year}", (int(funded[0]),), parameters.level, conditional=True)
        )
        is_last = year == years
        invest = draft.rows("settle" if is_last else "invest", label, stage=year, kind="E", rhs=_BENEFITS)
        for row in (funded, invest):
            draft.random(growth, rows=row, columns=held)
            draft.put(row, rate, _WAGES)
        draft.random((liabilities + _BENEFITS)[:, None], rows=funded)
        draft.put(invest, remedy)
        if is_last:
            draft.put(invest, draft.columns("surplus", stage=year, cost=round(-_WORTH_LEFT * worth, 4)), -1)
            draft.random((liabilities + _BENEFITS)[:, None], rows=invest)
            break
        earlier_rate, (held, rate) = rate, decisions(year)
        draft.put(invest, held, -1)
        draft.put(covered := draft.rows("covered", label, stage=year, kind="G"), held)
        draft.random(liabilities[:, None], rows=covered)
        step = draft.rows("rate_rise", label, stage=year, kind="L", rhs=_RATE_STEP)
        draft.put(step, np.append(rate, earlier_rate), [1, -1])
    return draft.problem("pension", draft.tree(nodes=nodes), chance_constraints=tuple(chances))


FAMILY = Family("pension", "A pension fund, with a chance constraint at each node.", Parameters, size, build)
