"""Problems whose analysis is known in closed form, and parts of random cases for the oracle."""

import itertools
from dataclasses import replace

import numpy as np

from solverapp.core import Sense, Stage, build_two_stage
from solverapp.core.model.blocks import ContinuousBlock, IndependentBlocks, Law
from solverapp.core.model.tree import ScenarioTree
from tests.support.oracle import true_value
from tests.support.random_problems import Case, random_case
from tests.support.small_problems import newsvendor


def uniform_newsvendor(sign=1):
    """With a demand uniform on 0 to 100, buying x costs 0.015 x² − 2 x. A sign of −1 makes that a profit."""
    problem = newsvendor(IndependentBlocks.direct((ContinuousBlock("demand", 1, Law.UNIFORM, (0.0, 100.0)),)))
    sense = Sense.MINIMIZE if sign > 0 else Sense.MAXIMIZE
    return replace(problem, core=replace(problem.core, cost=sign * problem.core.cost, sense=sense))


def must_serve(demands, probabilities=None, names=None):
    """Buy at 1; the row `demand` then needs a stock of at least the demand."""
    recourse = Stage(
        cost=[0],
        technology=[[1], [0]],
        matrix=[[1], [1]],
        relation=[">=", "<="],
        rhs=[[demand, 5] for demand in demands],
        upper=0,
        row_names=["demand", "room"],
    )
    first = Stage(cost=[1], column_names=["buy"])
    return build_two_stage(first, recourse, probabilities=probabilities, scenario_names=names)


def alone(case, scenario):
    return given(case, np.array([scenario]))


def given(case, scenarios):
    tree = case.problem.distribution
    weights = tree.probabilities[scenarios] + 1e-300
    nodes = np.array(
        [[sorted(set(stage)).index(node) for node in stage] for stage in tree.nodes[scenarios].T]
    ).T
    part = ScenarioTree(tree.values[scenarios], weights / weights.sum(), nodes)
    return Case(replace(case.problem, distribution=part), [case.scenarios[at] for at in scenarios])


def solvable_cases(recipe, count):
    """The first seeds' cases that have an optimum."""
    cases = (random_case(seed, recipe) for seed in itertools.count())
    return list(itertools.islice((case for case in cases if np.isfinite(true_value(case))), count))
