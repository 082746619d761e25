"""PuLP's problems."""

import math
from typing import Any

from solverapp.core.formats.comparing.snapshot import Snapshot, not_linear
from solverapp.core.model.linear import Sense

_AT_MOST, _AT_LEAST, _MAXIMIZE = -1, 1, -1


def snapshot(model: Any) -> Snapshot:
    for name in (*model.sos1, *model.sos2):
        raise not_linear(f"the set {name}", "is a special ordered set")
    variables = model.variables()
    places = {id(variable): place for place, variable in enumerate(variables)}
    # The public mapping is deprecated since PuLP 3.3, and the list that follows it lacks the automatic names.
    rows = model._constraints if hasattr(model, "_constraints") else model.constraints
    cell_rows: list[int] = []
    cell_columns: list[int] = []
    cell_values: list[float] = []
    for row, constraint in enumerate(rows.values()):
        cell_columns += [places[id(variable)] for variable in constraint.keys()]  # noqa: SIM118
        cell_values += constraint.values()
        cell_rows += [row] * (len(cell_values) - len(cell_rows))
    cost, objective = [0.0] * len(variables), model.objective
    for variable, number in () if objective is None else objective.items():
        cost[places[id(variable)]] = number
    return Snapshot.of_lists(
        column_names=[variable.name for variable in variables],
        cost=cost,
        lower=[-math.inf if each.lowBound is None else each.lowBound for each in variables],
        upper=[math.inf if each.upBound is None else each.upBound for each in variables],
        integer=[each.cat != "Continuous" for each in variables],
        row_names=list(rows),
        row_lower=[-math.inf if each.sense == _AT_MOST else -each.constant for each in rows.values()],
        row_upper=[math.inf if each.sense == _AT_LEAST else -each.constant for each in rows.values()],
        cell_row=cell_rows,
        cell_column=cell_columns,
        cell_value=cell_values,
        constant=0.0 if objective is None else objective.constant,
        sense=Sense.MAXIMIZE if model.sense == _MAXIMIZE else Sense.MINIMIZE,
        name="" if model.name == "NoName" else model.name,
        objective_name=getattr(objective, "name", None) or "",
    )


def variable_names(model: Any) -> list[str]:
    return [variable.name for variable in model.variables()]


def set_values(model: Any, values: dict[int, float], fix: bool) -> None:
    variables = model.variables()
    for place, number in values.items():
        variables[place].varValue = number
        if fix:
            variables[place].lowBound = variables[place].upBound = number
