"""Problems small enough to solve by hand."""

import itertools

import numpy as np
from scipy import sparse

from solverapp.core import Stage, build_two_stage
from solverapp.core.families.draft import Draft
from solverapp.core.model.blocks import DiscreteBlock, IndependentBlocks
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


def inventory(stages, outcomes, *, shortage=True, lead_time=1):
    """Order ahead of an independent demand, then hold what is left. Nothing bounds an order but its cost."""
    rng, draft = np.random.default_rng(stages), Draft()
    orders, blocks, stock = [], [], None
    for stage in range(stages):
        orders.append(draft.columns(f"order{stage}", stage=stage, cost=1 + 0.3 * (stage % 3)))
        if stage < lead_time:
            continue
        balance = draft.rows(f"balance{stage}", stage=stage, kind="E")
        draft.put(balance, orders[stage - lead_time])
        if stock is not None:
            draft.put(balance, stock, 0.97)
        draft.put(balance, stock := draft.columns(f"stock{stage}", stage=stage, cost=0.2), -1)
        if shortage:
            draft.put(balance, draft.columns(f"short{stage}", stage=stage, cost=4))
        draft.random(rows=balance)
        weights = rng.random(outcomes) + 0.2
        blocks.append(
            DiscreteBlock(f"d{stage}", stage, rng.uniform(2, 12, (outcomes, 1)), weights / weights.sum())
        )
    return draft.problem("inventory", IndependentBlocks.direct(tuple(blocks)))
