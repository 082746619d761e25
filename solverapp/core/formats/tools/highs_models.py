"""highspy's `Highs` objects, through their own methods alone."""

from typing import Any

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.comparing.snapshot import Snapshot, not_linear
from solverapp.core.model.linear import Sense

_CONTINUOUS, _SEMI_CONTINUOUS, _SEMI_INTEGER = 0, 2, 3


def _named(names: list[str], count: int, letter: str) -> list[str]:
    return [name or f"{letter}{at}" for at, name in enumerate(names + [""] * (count - len(names)))]


def snapshot(model: Any) -> Snapshot:
    if model.getHessianNumNz():
        raise not_linear("the objective")
    if model.getNumLinearObjectives():
        raise InputError("objectives from addLinearObjective are not supported; set the columns' costs")
    lp = model.getLp()
    names, matrix = _named(lp.col_names_, lp.num_col_, "c"), lp.a_matrix_
    kinds = [int(kind) for kind in lp.integrality_] or [_CONTINUOUS] * len(names)
    for kind in (_SEMI_CONTINUOUS, _SEMI_INTEGER):
        if kind in kinds:
            raise not_linear(f"the variable {names[kinds.index(kind)]}", "is semi-continuous")
    counts = np.diff(matrix.start_)
    outer = np.repeat(np.arange(len(counts)), counts)
    inner, by_column = matrix.index_[: len(outer)], matrix.format_.name == "kColwise"
    return Snapshot.of_lists(
        column_names=names,
        cost=lp.col_cost_,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        integer=kinds,
        row_names=_named(lp.row_names_, lp.num_row_, "R"),
        row_lower=lp.row_lower_,
        row_upper=lp.row_upper_,
        cell_row=inner if by_column else outer,
        cell_column=outer if by_column else inner,
        cell_value=matrix.value_[: len(outer)],
        constant=lp.offset_,
        sense=Sense.MAXIMIZE if lp.sense_.name == "kMaximize" else Sense.MINIMIZE,
        name=lp.model_name_,
    )


def variable_names(model: Any) -> list[str]:
    return _named(model.getLp().col_names_, model.getNumCol(), "c")


def set_values(model: Any, values: dict[int, float], fix: bool) -> None:
    places, numbers = (
        np.array(sorted(values), dtype=np.int32),
        np.array([values[at] for at in sorted(values)]),
    )
    if fix:
        model.changeColsBounds(len(places), places, numbers, numbers)
    elif model.setSolution(len(places), places, numbers).name == "kError":
        raise InputError("HiGHS refuses the plan as a start; is a value outside its variable's bounds?")
