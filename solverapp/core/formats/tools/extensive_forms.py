"""Takes apart an extensive form that linopy or PyPSA has built along a dimension of scenarios.

Its objective is an expectation, c'x + sum of p_s q_s'y_s, so a scenario's own costs q_s are the model's
divided by p_s. The problem then has the model's optimum, whatever the probabilities.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.comparing.assembly import assemble
from solverapp.core.formats.comparing.collecting import compare
from solverapp.core.formats.comparing.differences import differences_of
from solverapp.core.formats.comparing.snapshot import Snapshot
from solverapp.core.formats.probabilities import Rescaler
from solverapp.core.formats.text import quoted, some
from solverapp.core.formats.tools.adapters import is_from, kind_of
from solverapp.core.formats.tools.linopy_models import Members, whole_model
from solverapp.core.formats.tools.scenario_lists import Scenarios, distinct_names, weights_of
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem

# Multiplying by a probability and dividing again must not make a cost look random.
_ROUNDING = 1e-14


def from_linopy(model: Any, probabilities: Any, dimension: str = "scenario") -> Problem:
    """The two-stage problem of a linopy model whose objective is the expectation over `dimension`.

    Variables without that dimension are first-stage. `probabilities` is a list, or a dict, series or data
    array by the scenarios' labels; None makes them equal.
    """
    if not is_from(model, "linopy", "Model"):
        raise InputError(f"from_linopy takes a linopy Model; got {kind_of(model)}")
    index = _scenario_index(model, dimension)
    names, rescale = distinct_names(index), Rescaler()
    weights = rescale(weights_of(probabilities, Scenarios(names, names, names)), "the scenarios")
    columns, rows = Members(dimension, index), Members(dimension, index)
    whole = whole_model(model, columns, rows)
    owner = columns.scenario_of
    if not (first := {whole.column_names[at] for at in np.flatnonzero(owner < 0)}):
        raise InputError(f"every variable has the dimension {quoted(dimension)}, so none is first-stage")
    whole = replace(whole, cost=_own_costs(whole, owner, weights, names))
    part = _splitter(whole, owner, _row_owners(whole, owner, rows.scenario_of, names), len(names))
    found = differences_of(compare(names, part, _ROUNDING))
    column_stage = np.array([name not in first for name in found.core.column_names], dtype=np.int64)
    return assemble(found, column_stage, weights, names, warnings=rescale.warnings)


def _scenario_index(model: Any, dimension: str) -> Any:
    holders = [each.labels for _, each in model.variables.items() if dimension in each.labels.dims]
    if not holders:
        known = dict.fromkeys(str(each) for _, variable in model.variables.items() for each in variable.dims)
        raise InputError(
            f"no variable has the dimension {quoted(dimension)}; they have {some(known) or 'none'}"
        )
    holders += [each.labels for _, each in model.constraints.items() if dimension in each.dims]
    index = holders[0].get_index(dimension)
    for labels in holders[1:]:
        if not (other := labels.get_index(dimension)).equals(index):
            index = index.append(other[~other.isin(index)])
    return index


def _own_costs(whole: Snapshot, owner: Ints, probabilities: Floats, names: Sequence[str]) -> Floats:
    divisor = np.append(probabilities, 1.0)[owner]
    for column in np.flatnonzero((divisor == 0) & (whole.cost != 0)):
        raise InputError(
            f"scenario {names[owner[column]]} has the probability 0, but {whole.column_names[column]} has "
            "a cost in it; the objective must weigh each scenario by its probability"
        )
    return whole.cost / np.where(divisor == 0, 1.0, divisor)


def _row_owners(whole: Snapshot, owner: Ints, stated: Ints, names: Sequence[str]) -> Ints:
    """A row without the dimension belongs to the scenario whose variables it has, or else to all."""
    cell_owner, found = owner[whole.cell_column], np.full(len(stated), -1)
    np.maximum.at(found, whole.cell_row, cell_owner)
    found = np.where(stated >= 0, stated, found)
    for cell in np.flatnonzero((cell_owner >= 0) & (cell_owner != found[whole.cell_row])):
        row = whole.cell_row[cell]
        raise InputError(
            f"the row {whole.row_names[row]} ties scenario {names[cell_owner[cell]]} to scenario "
            f"{names[found[row]]}; scenarios may share only the variables that lack their dimension"
        )
    return found


def _groups(owner: Ints, count: int) -> Callable[[int], Ints]:
    """For a scenario: the places that all share, and then its own."""
    order = np.argsort(owner, kind="stable")
    shared, *own = np.split(order, np.searchsorted(owner[order], np.arange(count)))
    return lambda scenario: np.concatenate([shared, own[scenario]])


def _splitter(whole: Snapshot, column_owner: Ints, row_owner: Ints, count: int) -> Callable[[int], Snapshot]:
    columns_of, rows_of = _groups(column_owner, count), _groups(row_owner, count)
    cells_of = _groups(row_owner[whole.cell_row], count)
    column_names, row_names = (
        np.array(names, dtype=object) for names in (whole.column_names, whole.row_names)
    )
    column_place, row_place = np.zeros_like(column_owner), np.zeros_like(row_owner)

    def part(scenario: int) -> Snapshot:
        columns, rows, cells = columns_of(scenario), rows_of(scenario), cells_of(scenario)
        column_place[columns], row_place[rows] = np.arange(len(columns)), np.arange(len(rows))
        return replace(
            whole,
            column_names=column_names[columns].tolist(),
            cost=whole.cost[columns],
            lower=whole.lower[columns],
            upper=whole.upper[columns],
            integer=whole.integer[columns],
            row_names=row_names[rows].tolist(),
            row_lower=whole.row_lower[rows],
            row_upper=whole.row_upper[rows],
            cell_row=row_place[whole.cell_row[cells]],
            cell_column=column_place[whole.cell_column[cells]],
            cell_value=whole.cell_value[cells],
        )

    return part
