"""Seeded fixed-charge problems on trees, many with a twist that makes some reduction unsound."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.families.draft import Draft
from solverapp.core.model.linear import Sense
from tests.support.random_problems import Case, Dense, rescaled

TWISTS = (
    *("small capacity", "revenue", "subsidy", "unequal yields", "set-up budget", "shortage", "uses"),
    *("falling demand", "least quantity", "shared set-up", "stock limit", "spoilage", "maximize"),
)


def as_dense(m):
    return Dense(m.cost, m.matrix.toarray(), m.rhs, m.ranges, m.lower, m.upper, m.constant)


def as_case(problem):
    tree = problem.distribution.listed(problem.stages)
    return Case(problem, [as_dense(problem.model_at(values)) for values in tree.values])


def ragged_tree(rng, stages, most_children=3):
    paths = np.zeros((1, 1), dtype=np.int64)
    for _ in range(stages - 1):
        paths = np.repeat(paths, rng.integers(1, most_children + 1, len(paths)), axis=0)
        paths = np.column_stack([paths, np.arange(len(paths))])
    weights = rng.integers(0, 5, len(paths)) + (np.arange(len(paths)) == 0)
    return paths, weights / weights.sum()


def setup_case(seed, twists=None, scaling=0):
    rng = np.random.default_rng([seed, 2])
    twists = [twist for twist in TWISTS if rng.random() < 0.15] if twists is None else twists
    stages, facilities = int(rng.integers(2, 5)), int(rng.integers(1, 4))
    nodes, probabilities = ragged_tree(rng, stages, 3 if stages < 4 else 2)
    sign = -1 if "maximize" in twists else 1

    def at_nodes(stage, low, high, *shape):
        return rng.integers(low, high, (nodes[:, stage].max() + 1, *shape))[nodes[:, stage]].astype(float)

    draft, made, used, demand = Draft(), [], [], 0
    yields = rng.choice([0.5, 1, 2], facilities) if "unequal yields" in twists else np.ones(facilities)
    for stage in range(stages):
        least = rng.choice([0, 0, 2], facilities) if "least quantity" in twists else 0
        make = draft.columns(f"make{stage}", facilities, stage=stage, lower=least)
        setup = draft.binaries(f"setup{stage}", facilities, stage=stage)
        draft.random(sign * at_nodes(stage, -1 if "revenue" in twists else 0, 4, facilities), columns=make)
        fixed = at_nodes(stage, -5 if "subsidy" in twists else 0, 30, rng.choice([1, facilities]))
        draft.random(sign * fixed, columns=setup)
        limit = draft.rows(f"limit{stage}", facilities, stage=stage, kind="L")
        draft.put(limit, make)
        big_m = rng.integers(4, 25, facilities) if "small capacity" in twists else 200
        draft.put(limit, setup[:1] if "shared set-up" in twists else setup, -big_m)
        met = draft.rows(f"met{stage}", stage=stage, kind="G")
        made.append(make)
        for age, earlier in enumerate(reversed(made)):
            draft.put(met, earlier, yields * (0.9**age if "spoilage" in twists else 1))
        step = at_nodes(stage, -6 if "falling demand" in twists else 0, 12)
        if "uses" in twists:
            used.append(draft.columns(f"use{stage}", 2, stage=stage, cost=sign * rng.integers(-1, 3, 2)))
            draft.put(met, np.array(used), -1)
            wanted = draft.rows(f"wanted{stage}", 2, stage=stage, kind=str(rng.choice(["G", "E"])))
            draft.put(wanted, used[-1])
            draft.random(at_nodes(stage, 0, 9, 2), rows=wanted)
        else:
            draft.random(demand := demand + step, rows=met)
        if "shortage" in twists:
            draft.put(met, draft.columns(f"short{stage}", stage=stage, cost=sign * 4))
        if "set-up budget" in twists:
            draft.put(draft.rows(f"budget{stage}", stage=stage, kind="G", rhs=rng.integers(0, 3)), setup)
        if "stock limit" in twists:
            draft.put(draft.rows(f"room{stage}", stage=stage, kind="L", rhs=rng.integers(8, 40)), make)
    sense = Sense.MAXIMIZE if sign < 0 else Sense.MINIMIZE
    case = as_case(draft.problem(f"setups-{seed}", draft.tree(probabilities, nodes), sense=sense))
    return badly_scaled(case, rng, scaling) if scaling else case


def badly_scaled(case, rng, scaling):
    """Rows, continuous columns and costs are scaled by up to this many powers of ten."""
    problem = case.problem
    core, entries = problem.core, problem.entries
    rows, columns, (factor,) = (
        10.0 ** rng.integers(-scaling, scaling + 1, n) for n in (core.row_count, core.column_count, 1)
    )
    columns[core.integer] = 1.0
    dense = vars(rescaled(as_dense(core), rows, columns, factor))
    # Only costs and right-hand sides are random here.
    units = np.where(entries.row < 0, factor * columns[entries.column], rows[entries.row])
    scaled = replace(
        problem,
        core=replace(core, **dense | {"matrix": sparse.csr_array(dense["matrix"])}),
        distribution=problem.distribution.scaled(units),
    )
    return replace(as_case(scaled), tame=case, cost_factor=factor, column_factors=columns)
