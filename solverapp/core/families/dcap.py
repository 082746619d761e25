"""Dynamic capacity acquisition and assignment, after Ahmed and Garcia 2002."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.model.arrays import Floats
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem


@dataclass(frozen=True)
class Parameters:
    resources: int = option(2, "Resources whose capacity can be bought.", minimum=1, maximum=1000)
    tasks: int = option(3, "Tasks to assign in each period.", minimum=1, maximum=10**4)
    periods: int = option(3, "Periods; capacity stays once bought.", minimum=1, maximum=1000)
    scenarios: int = option(200, "Draws of the tasks' requirements.", minimum=1, maximum=10**8)


def size(parameters: Parameters) -> Size:
    resources, tasks, periods = parameters.resources, parameters.tasks, parameters.periods
    purchases, assignments = resources * periods, (resources + 1) * tasks * periods
    return Size(
        columns=(2 * purchases, assignments),
        integer_columns=(purchases, assignments),
        rows=(purchases, purchases + tasks * periods),
        nonzeros=purchases * (2 + tasks) + assignments + purchases * (periods + 1) // 2,
        random_entries=purchases * tasks,
        scenarios=parameters.scenarios,
    )


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    resources, tasks, periods = parameters.resources, parameters.tasks, parameters.periods

    def between(low: float, high: float, *shape: int) -> Floats:
        return rng.uniform(low, high, shape).round(6)

    draft = Draft()
    buy = draft.columns("buy", resources, periods, stage=0, cost=between(5, 10, resources, periods))
    order = draft.binaries("order", resources, periods, stage=0, cost=between(10, 50, resources, periods))
    ordered = draft.rows("ordered", resources, periods, stage=0, kind="L")
    draft.put(ordered, buy)
    draft.put(ordered, order, -1)

    assign = draft.binaries(
        "assign", resources, tasks, periods, stage=1, cost=between(5, 10, resources, tasks, periods)
    )
    skip = draft.binaries("skip", tasks, periods, stage=1, cost=between(500, 1000, tasks, periods))
    capacity = draft.rows("capacity", resources, periods, stage=1, kind="L")
    now, earlier = np.tril_indices(periods)
    draft.put(capacity[:, now], buy[:, earlier], -1)
    task = draft.rows("task", tasks, periods, stage=1, kind="E", rhs=1)
    draft.put(task, assign)
    draft.put(task, skip)
    draft.random(
        between(0.5, 1.5, parameters.scenarios, 1, tasks, periods), rows=capacity[:, None], columns=assign
    )
    return draft.problem(f"dcap_{resources}_{tasks}_{periods}_{parameters.scenarios}", draft.tree())


FAMILY = Family(
    "dcap", "Capacity acquisition: buy capacity over time, then assign tasks to it.", Parameters, size, build
)
