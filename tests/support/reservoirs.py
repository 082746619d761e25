"""A small hydro-thermal schedule, on independent stages or on a Markov chain."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core import build_policy, solve
from solverapp.core.model.blocks import DiscreteBlock, IndependentBlocks
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import LinearModel, Sense
from solverapp.core.model.markov import MarkovChain, MarkovStage
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.variants import relaxed


def reservoirs(stages=4, outcomes=3, count=2, *, seed=0, units=False, markov=False, maximize=False):
    """Water is free and alike in all reservoirs, so the best decisions are far from unique."""
    rng, columns, rows, cells = np.random.default_rng(seed), {}, {}, {}
    for t in range(stages):
        for r in range(count):
            columns |= {f"level_{r}_{t}": (t, 0, 60), f"turbine_{r}_{t}": (t, 0, 30)}
            columns[f"spill_{r}_{t}"] = (t, 0, np.inf)
            rows[f"water_{r}_{t}"] = (t, "E", 0 if t else 35)
            cells |= {(f"water_{r}_{t}", f"{name}_{r}_{t}"): 1 for name in ("level", "turbine", "spill")}
            cells |= {(f"water_{r}_{t}", f"level_{r}_{t - 1}"): -1} if t else {}
            cells[f"load_{t}", f"turbine_{r}_{t}"] = 1
        columns |= {f"thermal_{t}": (t, 2 + t % 3, 8 * count), f"deficit_{t}": (t, 20, np.inf)}
        rows[f"load_{t}"] = (t, "G", 22 * count)
        cells |= {(f"load_{t}", f"{name}_{t}"): 1 for name in ("thermal", "deficit")}
        if units:
            columns[f"on_{t}"], rows[f"only_{t}"] = (t, 15, 1), (t, "L", 0)
            cells |= {(f"only_{t}", f"thermal_{t}"): 1, (f"only_{t}", f"on_{t}"): -8 * count}
    column_stage, cost, upper = np.array(list(columns.values())).T
    row_stage, kinds, rhs = map(np.array, zip(*rows.values(), strict=True))
    model = LinearModel(
        column_names=tuple(columns),
        row_names=tuple(rows),
        cost=-cost if maximize else cost,
        matrix=sparse.csr_array([[float(cells.get((row, column), 0)) for column in columns] for row in rows]),
        row_kind=kinds,
        rhs=rhs.astype(float),
        ranges=np.full(len(rows), np.nan),
        lower=np.zeros(len(columns)),
        upper=upper,
        integer=np.array([name.startswith("on_") for name in columns]),
        constant=7.0,
        sense=Sense.MAXIMIZE if maximize else Sense.MINIMIZE,
    )
    inflows = [rng.uniform(0, 28, (outcomes, count)).round(1) for _ in range(1, stages)]
    shares = np.full(outcomes, 1 / outcomes)
    problem = Problem(
        name="reservoirs",
        core=model,
        stage_names=tuple(f"T{t + 1}" for t in range(stages)),
        column_stage=column_stage.astype(np.int64),
        row_stage=row_stage,
        entries=RandomEntries.of(
            (EntryKind.RHS, list(rows).index(f"water_{r}_{t}"), -1)
            for t in range(1, stages)
            for r in range(count)
        ),
        distribution=IndependentBlocks.direct(
            tuple(DiscreteBlock(f"B{t}", t, values, shares) for t, values in enumerate(inflows, 1))
        ),
    )
    if not markov:
        return problem
    chain = [MarkovStage.single(np.empty(0, np.int64), np.empty((1, 0)), np.ones(1))]
    for t, values in enumerate(inflows):
        chain.append(
            MarkovStage(
                ("dry", "wet"),
                np.array([[0.8, 0.2], [0.3, 0.7]] if t else [[0.5, 0.5]]),
                t * count + np.arange(count),
                np.repeat([0, 1], outcomes),
                np.vstack([values / 4, values / 2 + 20]),
                np.tile(shares, 2),
            )
        )
    return replace(problem, distribution=MarkovChain(tuple(chain)))


def cut_policy(problem, *, whole_table=True, **options):
    """With integer columns, the cuts are those of the relaxation, which hold too."""
    result = solve(relaxed(problem), "nested-l-shaped", gap=1e-8, **options)
    if problem.core.integer.any():
        plan = {
            name: float(np.ceil(value)) if name.startswith("on_") else value
            for name, value in result.first_stage.items()
        }
        result = replace(result, first_stage=plan, node_decisions=())
    return build_policy(problem, result if whole_table else replace(result, node_decisions=()))
