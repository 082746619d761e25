"""A small two-stage problem in place of the whole: one scenario for each cluster, with its probability.

With the clusters' means and an LP recourse that is convex in the data, its optimum is a bound on the whole
problem's, by Jensen's inequality (Birge and Louveaux, 2011, section 8.2). Scenarios that broke a plan are
clusters of their own, which keeps that true.
"""

from dataclasses import dataclass, replace

import numpy as np

from solverapp.core.heuristics.workshop import Workshop
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Program
from solverapp.core.model.tree import ScenarioTree, weighted_mean
from solverapp.core.transforms.clusters import clustered, most_typical
from solverapp.core.transforms.extensive import ExtensiveForm, extensive_size
from solverapp.core.transforms.risk import with_risk


@dataclass(frozen=True)
class StandIn:
    # Its first columns are the first stage.
    program: Program
    scenarios: int
    # Whether a bound on it is a bound on the problem.
    is_relaxation: bool


def nonzeros_per_scenario(problem: Problem) -> float:
    own = np.count_nonzero(problem.row_stage[problem.cells()[0]] == 0)
    return max((extensive_size(problem).nonzeros - own) / (problem.scenarios or 1), 1.0)


def stand_in(
    shop: Workshop, clusters: int, breaking: int, *, real: bool = False, integers: bool = False
) -> StandIn:
    """With the first `breaking` scenarios that broke a plan besides.

    `real` takes each cluster's most typical scenario in place of its mean. The recourse is an LP unless
    `integers` is set.
    """
    tree, features = shop.problem.distribution.listed(2), shop.features()
    groups = clustered(features, tree.probabilities, clusters, shop.breaking[:breaking])
    weights = np.array([tree.probabilities[members].sum() for members in groups])
    values = np.array(
        [
            tree.values[most_typical(features, tree.probabilities, members)]
            if real or not weight or not np.isfinite(tree.values[members]).all()
            else weighted_mean(tree.values[members], tree.probabilities[members] / weight)
            for members, weight in zip(groups, weights, strict=True)
        ]
    )
    program = program_of(shop, values, weights / weights.sum())
    if not integers:
        program = with_lp_recourse(program, len(shop.first.cost))
    is_whole = len(groups) == tree.count
    return StandIn(
        program,
        len(groups),
        shop.trusts_highs and (is_whole or (shop.aggregates_give_bounds and not (real or integers))),
    )


def program_of(shop: Workshop, values: Floats, probabilities: Floats) -> Program:
    """The extensive form on these scenarios, under the solve's risk measure."""
    problem = replace(shop.problem, distribution=ScenarioTree.fan(values, probabilities))
    return ExtensiveForm(with_risk(problem, shop.risk) if shop.risk else problem).program()


def with_lp_recourse(program: Program, first_columns: int) -> Program:
    return replace(program, integer=program.integer & (np.arange(len(program.cost)) < first_columns))
