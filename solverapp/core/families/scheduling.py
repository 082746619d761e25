"""Job types on parallel machines under a joint chance constraint, after Tayur, Thomas and Natraj (1995).

The demand D_i of each type is split into equal lots. A machine that gets any of them is set up for the type,
and with probability `level` no machine's set-ups and lots may take longer than its capacity.
"""

from dataclasses import dataclass

import numpy as np

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem

_SPREAD = 0.2


@dataclass(frozen=True)
class Parameters:
    jobs: int = option(6, "Job types.", minimum=1, maximum=200)
    machines: int = option(3, "Parallel machines.", minimum=1, maximum=100)
    lots: int = option(3, "Equal lots into which each type's demand is split.", minimum=1, maximum=100)
    scenarios: int = option(500, "Equally likely draws of the demands.", minimum=1, maximum=10**7)
    level: float = option(
        0.9, "The probability with which all capacities must hold.", minimum=0.01, maximum=1
    )
    correlation: float = option(0.4, "Between the logarithms of any two demands.", minimum=0, maximum=1)
    slack: float = option(1.35, "Capacity over the mean load of an even split.", minimum=0.1, maximum=100)


def size(parameters: Parameters) -> Size:
    pairs = parameters.jobs * parameters.machines
    return Size(
        columns=(2 * pairs, 0),
        integer_columns=(2 * pairs, 0),
        rows=(parameters.jobs + pairs, parameters.machines),
        nonzeros=5 * pairs,
        random_entries=pairs,
        scenarios=parameters.scenarios,
    )


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    jobs, machines, lots = parameters.jobs, parameters.machines, parameters.lots
    shape, means = (jobs, machines), rng.uniform(20, 60, jobs)
    unit_times, setup_times = rng.uniform(0.8, 1.2, shape), rng.uniform(2, 6, shape).round(1)
    # Some machines are dearer than others, so the cheapest schedule overloads the cheap ones.
    unit_costs = rng.uniform(1, 1.5, shape) * np.linspace(1, 2, machines)
    setup_costs = rng.integers(10, 31, shape)
    draws = rng.standard_normal((parameters.scenarios, jobs + 1))
    scores = (
        np.sqrt(parameters.correlation) * draws[:, :1] + np.sqrt(1 - parameters.correlation) * draws[:, 1:]
    )
    demands = means * np.exp(_SPREAD * scores - _SPREAD**2 / 2)

    draft = Draft()
    setup = draft.binaries("setup", *shape, stage=0, cost=setup_costs)
    lot_costs = (unit_costs * means[:, None] / lots).round(1)
    placed = draft.columns("lots", *shape, stage=0, cost=lot_costs, upper=lots, integer=True)
    draft.put(draft.rows("all_lots", jobs, stage=0, kind="E", rhs=lots)[:, None], placed)
    needs_setup = draft.rows("needs_setup", *shape, stage=0, kind="L")
    draft.put(needs_setup, placed)
    draft.put(needs_setup, setup, -lots)
    load = (means[:, None] * unit_times + setup_times).mean(axis=1).sum() / machines
    capacity = draft.rows("capacity", machines, stage=1, kind="L", rhs=round(parameters.slack * load, 1))
    draft.put(capacity, setup, setup_times)
    draft.random((demands[:, :, None] * unit_times / lots).round(3), rows=capacity, columns=placed)
    return draft.problem(
        f"scheduling_{jobs}_{machines}_{parameters.scenarios}",
        draft.tree(),
        chance_constraints=(ChanceConstraint("on_time", tuple(capacity.tolist()), parameters.level),),
    )


FAMILY = Family(
    "scheduling",
    "Lots of job types on parallel machines, whose capacities must hold together with a given probability.",
    Parameters,
    size,
    build,
)
