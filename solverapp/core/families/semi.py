"""Tool planning for a semiconductor plant (SEMI), after Parija, Ahmed and King 2002, section 5."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.model.arrays import Ints
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem

# The proportions of the public SEMI instances.
_OPERATIONS_PER_TOOL = 2575 / 306
_ROUTES_PER_OPERATION = 4515 / 2575
_PRODUCTS_PER_OPERATION = 4
_UNMET_COST = 100


@dataclass(frozen=True)
class Parameters:
    tools: int = option(306, "Tool groups; the operations grow in proportion.", minimum=2, maximum=10**6)
    products: int = option(40, "Product families.", minimum=1, maximum=10**4)
    periods: int = option(2, "Periods, each with a budget for tools.", minimum=1, maximum=100)
    scenarios: int = option(2, "Draws of the demands.", minimum=1, maximum=10**8)

    @property
    def operations(self) -> int:
        return round(_OPERATIONS_PER_TOOL * self.tools)

    @property
    def routes(self) -> int:
        """Pairs of an operation and a tool group that can do it."""
        return round(_ROUTES_PER_OPERATION * self.operations)


def size(parameters: Parameters) -> Size:
    tools, products, periods = parameters.tools, parameters.products, parameters.periods
    passes = parameters.operations * min(products, _PRODUCTS_PER_OPERATION)
    return Size(
        columns=(tools * periods, (2 * products + parameters.routes + tools) * periods),
        integer_columns=(tools * periods, 0),
        rows=(periods, (products + parameters.operations + tools) * periods),
        nonzeros=periods * (2 * (tools + products + parameters.routes) + passes)
        + tools * periods * (periods + 1) // 2,
        random_entries=products * periods,
        scenarios=parameters.scenarios,
    )


def _routes(parameters: Parameters, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The operation and tool group of each route. Each operation has a tool group, and most a second."""
    tools, operations = parameters.tools, parameters.operations
    usual = rng.permutation(operations) % tools
    flexible = np.arange(parameters.routes - operations)
    other = (usual[flexible] + rng.integers(1, min(tools, 4), len(flexible))) % tools
    return np.concatenate([np.arange(operations), flexible]), np.concatenate([usual, other])


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    tools, products, periods = parameters.tools, parameters.products, parameters.periods
    operations = parameters.operations
    operation_of, tool_of = _routes(parameters, rng)
    hours = rng.uniform(0.2, 2, len(tool_of)).round(3)
    users = (
        rng.integers(products, size=(operations, 1)) + np.arange(min(products, _PRODUCTS_PER_OPERATION))
    ) % products
    passes = rng.integers(1, 4, (operations, users.shape[1]))
    yields = rng.uniform(0.8, 0.95, products).round(3)
    forecast = np.outer(rng.uniform(1, 15, products), 1 + 0.2 * np.arange(periods))

    # Capacities are set against the load of the first period's forecast, split evenly over routes.
    volume = (passes * (forecast[:, 0] / yields)[users]).sum(axis=1) / np.bincount(operation_of)
    load = np.bincount(tool_of, hours * volume[operation_of], tools).astype(float)
    installed = rng.integers(2, 9, tools)
    hours_per_tool = (load * rng.uniform(0.6, 1, tools) / installed).round(2)
    price = 10 * rng.integers(20, 300, tools)

    draft = Draft()
    penalty = rng.choice([1, 5], (tools, 1))
    buy = draft.columns("buy", tools, periods, stage=0, cost=penalty, upper=100, integer=True)
    budget = max(price.max(), np.round(0.12 * price @ installed))
    draft.put(draft.rows("budget", periods, stage=0, kind="L", rhs=budget), buy, price[:, None])

    start = draft.columns("start", products, periods, stage=1)
    unmet = draft.columns("unmet", products, periods, stage=1, cost=_UNMET_COST)
    pairs = [f"{operation + 1}_{tool + 1}" for operation, tool in zip(operation_of, tool_of, strict=True)]
    run = draft.columns("run", pairs, periods, stage=1)
    idle = draft.columns("idle", tools, periods, stage=1)
    demand = draft.rows("demand", products, periods, stage=1, kind="E")
    draft.put(demand, start, yields[:, None])
    draft.put(demand, unmet)
    done = draft.rows("operation", operations, periods, stage=1, kind="E")
    draft.put(done[:, None], start[users], passes[..., None])
    draft.put(done[operation_of], run, -1)
    capacity = draft.rows(
        "capacity", tools, periods, stage=1, kind="E", rhs=(installed * hours_per_tool).round(2)[:, None]
    )
    draft.put(capacity[tool_of], run, hours[:, None])
    draft.put(capacity, idle)
    now, earlier = np.tril_indices(periods)
    draft.put(capacity[:, now], buy[:, earlier], -hours_per_tool[:, None])
    draft.random(
        (forecast * rng.uniform(0.6, 1.6, (parameters.scenarios, products, 1))).round(4), rows=demand
    )
    return draft.problem(f"semi_{tools}_{parameters.scenarios}", draft.tree())


FAMILY = Family(
    "semi",
    "Semiconductor tools: buy whole tools within budgets, then route production.",
    Parameters,
    size,
    build,
)
