"""Problems small enough to solve by hand."""

import itertools

import numpy as np
from scipy import sparse

from solverapp.core import Stage, build_two_stage
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import LinearModel
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree


def newsvendor(demand):
    """Buy at 1, then sell at 3 up to the stock and the demand: a distribution, or equally likely values."""
    if isinstance(demand, list):
        demand = ScenarioTree.fan(np.array(demand)[:, None], np.full(len(demand), 1 / len(demand)))
    core = LinearModel(
        column_names=("buy", "sell"),
        row_names=("stock", "demand"),
        cost=np.array([1.0, -3.0]),
        matrix=sparse.csr_array([[-1.0, 1.0], [0.0, 1.0]]),
        row_kind=np.array(["L", "L"]),
        rhs=np.zeros(2),
        ranges=np.full(2, np.nan),
        lower=np.zeros(2),
        upper=np.full(2, np.inf),
        integer=np.zeros(2, dtype=bool),
    )
    return Problem(
        name="newsvendor",
        core=core,
        stage_names=("now", "later"),
        column_stage=np.array([0, 1]),
        row_stage=np.array([1, 1]),
        entries=RandomEntries.of([(EntryKind.RHS, 1, -1)]),
        distribution=demand,
    )


def two_knapsacks(points, integer=True):
    """The example of Schultz, Stougie and van der Vlerk, on a square grid of right-hand sides."""
    sides = np.array(list(itertools.product(np.linspace(5, 15, points), repeat=2)))
    recourse = Stage(
        cost=[-16, -19, -23, -28],
        technology=np.eye(2),
        matrix=[[2, 3, 4, 5], [6, 1, 3, 2]],
        relation="<=",
        rhs=sides,
        upper=1,
        integer=True,
    )
    return build_two_stage(Stage(cost=[-1.5, -4], upper=5, integer=integer), recourse)
