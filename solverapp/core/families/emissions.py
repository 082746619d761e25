"""Plants that serve random demands, under a cap on expected emissions or a floor on the fill rate.

The cheaper a plant is to run, the more it emits; and selling to a far customer does not pay. So both rows
bind.
"""

from dataclasses import dataclass, replace

import numpy as np

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem


@dataclass(frozen=True)
class Parameters:
    plants: int = option(8, "Plants that can be built.", minimum=2, maximum=1000)
    customers: int = option(15, "Customers with random demands.", minimum=1, maximum=10_000)
    scenarios: int = option(100, "Equally likely demands.", minimum=1, maximum=10**7)
    capacity: str = option(
        "continuous", "Whether plants are sized freely, or opened whole.", choices=("continuous", "binary")
    )
    cap: float = option(
        0.35,
        "Expected emissions for each unit of demand, where the dirtiest plant emits 1.",
        minimum=0.0,
        maximum=1.0,
    )
    fill_rate: float = option(
        0.0, "The share of all demand that must be met on average; 0 asks for none.", minimum=0.0, maximum=1.0
    )


def size(parameters: Parameters) -> Size:
    plants, customers = parameters.plants, parameters.customers
    rows, fills = plants + customers + 1 + bool(parameters.fill_rate), bool(parameters.fill_rate)
    return Size(
        (plants, (plants + 1) * customers),
        (plants * (parameters.capacity == "binary"), 0),
        (0, rows),
        nonzeros=plants + 3 * plants * customers + customers * (1 + fills),
        random_entries=customers,
        scenarios=parameters.scenarios,
    )


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    plants, customers, draft = parameters.plants, parameters.customers, Draft()
    distances = np.linalg.norm(rng.random((plants, 1, 2)) - rng.random((customers, 2)), axis=2)
    dirt, means = np.linspace(0.1, 1.0, plants), rng.uniform(20, 100, customers)
    common = rng.normal(0, 0.2, (parameters.scenarios, 1))
    demands = (means * np.exp(common + rng.normal(0, 0.3, (parameters.scenarios, customers)))).round(1)
    total, whole = demands.sum(axis=1).mean(), parameters.capacity == "binary"
    sizes = (rng.uniform(2.0, 4.0, plants) * total / plants).round() if whole else np.ones(plants)
    cost = (sizes * (7 - 3 * dirt) * rng.uniform(0.9, 1.1, plants)).round(2)
    built = draft.columns(
        "open" if whole else "capacity",
        plants,
        stage=0,
        cost=cost,
        upper=1 if whole else np.inf,
        integer=whole,
    )
    ship = draft.columns(
        "ship", plants, customers, stage=1, cost=(8 - 5 * dirt[:, None] + 15 * distances).round(2)
    )
    lost = draft.columns("lost", customers, stage=1, cost=rng.uniform(20, 30, customers).round(2))
    limit, demand = (
        draft.rows("limit", plants, stage=1, kind="L"),
        draft.rows("demand", customers, stage=1, kind="E"),
    )
    draft.put(limit[:, None], ship)
    draft.put(limit, built, -sizes)
    draft.put(demand, ship)
    draft.put(demand, lost)
    draft.random(demands, rows=demand)
    expected = [draft.rows("emissions", stage=1, kind="L", rhs=round(parameters.cap * total, 1))]
    draft.put(expected[0], ship, dirt[:, None].round(3))
    if parameters.fill_rate:
        expected.append(
            draft.rows("unfilled", stage=1, kind="L", rhs=round((1 - parameters.fill_rate) * total, 1))
        )
        draft.put(expected[1], lost)
    return replace(draft.problem("emissions", draft.tree()), expected_rows=tuple(map(int, expected)))


FAMILY = Family(
    "emissions", "Plants under a cap on expected emissions, and a fill rate.", Parameters, size, build
)
