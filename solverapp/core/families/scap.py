"""Multistage capacity expansion (SCAP), after Parija, Ahmed and King 2002, section 4."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.model.arrays import Floats
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem

_DISCOUNT = 0.95


@dataclass(frozen=True)
class Parameters:
    stages: int = option(5, "Stages of the scenario tree.", minimum=2, maximum=50)
    branches: int = option(3, "Children of each node.", minimum=1, maximum=10**6)
    facilities: int = option(1, "Facilities that can be expanded.", minimum=1, maximum=10**4)


def size(parameters: Parameters) -> Size:
    stages, facilities = parameters.stages, parameters.facilities
    return Size(
        columns=(2 * facilities,) * stages,
        integer_columns=(facilities,) * stages,
        rows=(facilities + 1,) * stages,
        nonzeros=facilities * (2 * stages + stages * (stages + 1) // 2),
        random_entries=(2 * facilities + 1) * (stages - 1),
        scenarios=parameters.branches ** (stages - 1),
    )


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    stages, branches, facilities = parameters.stages, parameters.branches, parameters.facilities
    nodes = np.arange(branches ** (stages - 1))[:, None] // branches ** np.arange(stages)[::-1]

    def at_nodes(stage: int, low: float, high: float, *shape: int) -> Floats:
        """A draw for each node of the stage, as each scenario sees it."""
        return rng.uniform(low, high, (branches**stage, *shape))[nodes[:, stage]]

    demands = np.cumsum([at_nodes(stage, 5, 25).round() for stage in range(stages)], axis=0)
    draft = Draft()
    expansions = []
    for stage, demand in enumerate(demands):
        unit_cost = (_DISCOUNT**stage * at_nodes(stage, 1, 3, facilities)).round(2)
        fixed_cost = (_DISCOUNT**stage * at_nodes(stage, 20, 60, facilities)).round(2)
        add = draft.columns(f"add{stage + 1}", facilities, stage=stage, cost=unit_cost[0])
        expand = draft.binaries(f"expand{stage + 1}", facilities, stage=stage, cost=fixed_cost[0])
        expansions.append(add)
        limit = draft.rows(f"limit{stage + 1}", facilities, stage=stage, kind="L")
        draft.put(limit, add)
        # The plain big-M of the formulation; tightening it from the tree is the solver's work.
        draft.put(limit, expand, -demands.max())
        met = draft.rows(f"demand{stage + 1}", stage=stage, kind="G", rhs=demand[0])
        draft.put(met, np.array(expansions))
        if stage:
            draft.random(demand, rows=met)
            draft.random(unit_cost, columns=add)
            draft.random(fixed_cost, columns=expand)
    return draft.problem(f"scap_{stages}_{branches}_{facilities}", draft.tree(nodes=nodes))


FAMILY = Family(
    "scap", "Capacity expansion with fixed charges on a tree of costs and demands.", Parameters, size, build
)
