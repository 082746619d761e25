"""python-mip's models."""

import math
import sys
from collections.abc import Callable
from typing import Any

from solverapp.core.errors import InputError
from solverapp.core.formats.comparing.snapshot import Snapshot, not_linear
from solverapp.core.model.linear import Sense


def with_lazy_rows(build: Callable[[], Any]) -> Any:
    """A lazy row cannot be read back from the solver, so `build` is made to add it as an ordinary one."""
    if "mip" not in sys.modules:
        model = build()
        # Unless `build` has just imported python-mip, and may have lost a row.
        if "mip" not in sys.modules:
            return model
    if (models := getattr(sys.modules["mip"], "Model", None)) is None:
        return build()
    released, models.add_lazy_constr = models.add_lazy_constr, models.add_constr
    try:
        return build()
    finally:
        models.add_lazy_constr = released


def snapshot(model: Any) -> Snapshot:
    if model.lazy_constrs_generator is not None:
        raise not_linear("the lazy_constrs_generator", "makes rows that the model does not hold")
    backend = sys.modules[type(model.solver).__module__]
    return Snapshot.of_lists(
        **(_from_cbc(model, backend) if hasattr(backend, "cbclib") else _from_any_solver(model)),
        column_names=variable_names(model),
        row_names=[model.solver.constr_get_name(row) for row in range(model.num_rows)],
        constant=model.objective_const,
        sense=Sense.MAXIMIZE if model.sense == "MAX" else Sense.MINIMIZE,
        name=model.name,
    )


def _refuse_sets(count: int) -> None:
    if count:
        raise not_linear("a set from add_sos", "is a special ordered set")


def _from_cbc(model: Any, backend: Any) -> dict[str, Any]:
    """From CBC's own arrays: making python-mip's expressions again would take longer than building did."""
    cbc, unpack, handle = backend.cbclib, backend.ffi.unpack, model.solver._model
    _refuse_sets(cbc.Cbc_numberSOS(handle))
    columns, rows = range(model.num_cols), range(model.num_rows)
    cell_rows: list[int] = []
    cell_columns: list[int] = []
    cell_values: list[float] = []
    senses, sides = [cbc.Cbc_getRowSense(handle, row) for row in rows], []
    for row in rows:
        if senses[row] == b"R":
            name = model.solver.constr_get_name(row)
            raise InputError(f"python-mip does not tell the range of the row {name}; return its file's path")
        sides.append(cbc.Cbc_getRowRHS(handle, row))
        if count := cbc.Cbc_getRowNz(handle, row):
            cell_rows += [row] * count
            cell_columns += unpack(cbc.Cbc_getRowIndices(handle, row), count)
            cell_values += unpack(cbc.Cbc_getRowCoeffs(handle, row), count)
    return {
        "cost": unpack(cbc.Cbc_getObjCoefficients(handle), len(columns)) if columns else [],
        "lower": [cbc.Cbc_getColLB(handle, column) for column in columns],
        "upper": [cbc.Cbc_getColUB(handle, column) for column in columns],
        "integer": [cbc.Cbc_isInteger(handle, column) for column in columns],
        "row_lower": [sides[row] if senses[row] in b"EG" else -math.inf for row in rows],
        "row_upper": [sides[row] if senses[row] in b"EL" else math.inf for row in rows],
        "cell_row": cell_rows,
        "cell_column": cell_columns,
        "cell_value": cell_values,
    }


def _from_any_solver(model: Any) -> dict[str, Any]:
    if hasattr(model.solver, "get_int_attr"):  # Gurobi
        _refuse_sets(model.solver.get_int_attr("NumSOS"))
    variables, rows = list(model.vars), [constraint.expr for constraint in model.constrs]
    cost = [0.0] * len(variables)
    for variable, number in model.objective.expr.items():
        cost[variable.idx] = number
    return {
        "cost": cost,
        "lower": [variable.lb for variable in variables],
        "upper": [variable.ub for variable in variables],
        "integer": [variable.var_type != "C" for variable in variables],
        "row_lower": [-math.inf if row.sense == "<" else -row.const for row in rows],
        "row_upper": [math.inf if row.sense == ">" else -row.const for row in rows],
        "cell_row": [at for at, row in enumerate(rows) for _ in row.expr],
        "cell_column": [variable.idx for row in rows for variable in row.expr],
        "cell_value": [number for row in rows for number in row.expr.values()],
    }


def variable_names(model: Any) -> list[str]:
    return [model.solver.var_get_name(column) for column in range(model.num_cols)]


def set_values(model: Any, values: dict[int, float], fix: bool) -> None:
    pairs = [(model.vars[place], number) for place, number in values.items()]
    if fix:
        for variable, number in pairs:
            variable.lb = variable.ub = number
    else:
        model.start = pairs
