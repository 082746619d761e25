"""linopy's models, read from their labelled arrays and so in the user's own units, whatever the scaling."""

from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from solverapp.core.formats.comparing.snapshot import Snapshot, not_linear
from solverapp.core.model.arrays import Flags, Ints
from solverapp.core.model.linear import Sense


@dataclass
class Members:
    """The rows or columns of a model. Those that differ only in the scenario share a name."""

    dimension: str | None = None
    scenarios: Any = None
    names: list[str] = field(default_factory=list)
    _name_of: list[Ints] = field(default_factory=list)
    _scenario_of: list[Ints] = field(default_factory=list)

    def add(self, family: str, labels: Any, present: Flags) -> None:
        others = [each for each in labels.dims if each != self.dimension]
        names = _member_names(family, labels, others)
        shape = [1 if each == self.dimension else labels.sizes[each] for each in labels.dims]
        name_of = np.arange(len(self.names), len(self.names) + len(names)).reshape(shape)
        scenario_of = np.array(-1)
        if len(others) < labels.ndim:
            scenario_of = self.scenarios.get_indexer(labels.get_index(self.dimension))
            scenario_of = scenario_of.reshape([-1 if each == self.dimension else 1 for each in labels.dims])
        self.names += names
        self._name_of.append(np.broadcast_to(name_of, labels.shape).ravel()[present])
        self._scenario_of.append(np.broadcast_to(scenario_of, labels.shape).ravel()[present])

    @property
    def name_of(self) -> Ints:
        return _joined(self._name_of, np.int64)

    @property
    def scenario_of(self) -> Ints:
        """-1 for a member that lacks the dimension."""
        return _joined(self._scenario_of, np.int64)

    def listed(self) -> list[str]:
        return [self.names[at] for at in self.name_of.tolist()]


def _joined(parts: list[Any], dtype: Any) -> Any:
    return np.concatenate([np.empty(0, dtype=dtype), *parts]).astype(dtype, copy=False)


def _member_names(family: str, labels: Any, dimensions: list[str]) -> list[str]:
    if not dimensions:
        return [str(family)]
    axes = (
        [",".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in labels.get_index(each)]
        for each in dimensions
    )
    return [f"{family}[{','.join(index)}]" for index in product(*axes)]


def _flat(data: Any, name: str, sizes: dict[str, int]) -> Any:
    """One of the arrays, spread over these dimensions in their order."""
    array = data.variables[name]
    return (array if array.dims == tuple(sizes) else array.set_dims(sizes)).values.ravel()


def _columns(model: Any, members: Members) -> tuple[dict[str, Any], Ints]:
    """Also the place of each of linopy's labels, or -1; which is the last item, for the label -1."""
    parts: dict[str, list[Any]] = {"labels": [], "lower": [], "upper": [], "integer": []}
    for name, variable in model.variables.items():
        if variable.attrs.get("semi_continuous"):
            raise not_linear(f"the variable {name}", "is semi-continuous")
        if variable.attrs.get("sos_type"):
            raise not_linear(f"the variable {name}", "forms a special ordered set")
        labels = variable.labels
        present = labels.values.ravel() != -1
        members.add(name, labels, present)
        for key in ("labels", "lower", "upper"):
            parts[key].append(_flat(variable.data, key, dict(labels.sizes))[present])
        if variable.attrs.get("binary"):
            parts["lower"][-1], parts["upper"][-1] = (
                parts["lower"][-1].clip(0),
                parts["upper"][-1].clip(max=1),
            )
        parts["integer"].append(
            np.full(present.sum(), bool(variable.attrs["binary"] or variable.attrs["integer"]))
        )
    used = _joined(parts.pop("labels"), np.int64)
    places = np.full(max(model._xCounter, 0) + 1, -1)
    places[used] = np.arange(len(used))
    return {key: _joined(arrays, float) for key, arrays in parts.items()}, places


def _rows(model: Any, members: Members, places: Ints) -> dict[str, Any]:
    keys = ("row_lower", "row_upper", "cell_row", "cell_column", "cell_value")
    parts: dict[str, list[Any]] = {key: [] for key in keys}
    count = 0
    for name, constraint in model.constraints.items():
        if getattr(constraint, "is_indicator", False):
            raise not_linear(f"the row {name}", "is an indicator constraint")
        data = constraint.data
        labels = data["labels"]
        sizes, terms = dict(labels.sizes), data.sizes[constraint.term_dim]
        columns, values = (
            _flat(data, key, sizes | {constraint.term_dim: terms}).reshape(labels.size, terms)
            for key in ("vars", "coeffs")
        )
        columns = places[columns]
        # As in linopy, a row all of whose variables are masked is no row.
        present = (labels.values.ravel() != -1) & (columns >= 0).any(axis=1)
        members.add(name, labels, present)
        sign, rhs = _flat(data, "sign", sizes)[present], _flat(data, "rhs", sizes)[present]
        columns, values = columns[present], values[present]
        cells = np.nonzero((columns >= 0) & (values != 0))
        found = (
            np.where(sign == "<=", -np.inf, rhs),
            np.where(sign == ">=", np.inf, rhs),
            count + cells[0],
            columns[cells],
            values[cells],
        )
        for key, array in zip(keys, found, strict=True):
            parts[key].append(array)
        count += len(rhs)
    return {key: _joined(arrays, float) for key, arrays in parts.items()}


def whole_model(model: Any, columns: Members, rows: Members) -> Snapshot:
    if model.objective.is_quadratic:
        raise not_linear("the objective")
    bounds, places = _columns(model, columns)
    objective = model.objective.expression
    terms, numbers = places[objective.vars.values.ravel()], objective.coeffs.values.ravel()
    return Snapshot.of_lists(
        **bounds,
        **_rows(model, rows, places),
        column_names=columns.listed(),
        row_names=rows.listed(),
        cost=np.bincount(terms[terms >= 0], numbers[terms >= 0], len(bounds["lower"])),
        constant=float(np.nansum(objective.const.values)),
        sense=Sense.MAXIMIZE if model.objective.sense == "max" else Sense.MINIMIZE,
    )


def snapshot(model: Any) -> Snapshot:
    return whole_model(model, Members(), Members())


def variable_names(model: Any) -> list[str]:
    """Masked members too, so that a place counts through the arrays."""
    return [
        name
        for family, variable in model.variables.items()
        for name in _member_names(family, variable.labels, list(variable.labels.dims))
    ]


def set_values(model: Any, values: dict[int, float], fix: bool) -> None:
    given = np.full(sum(variable.labels.size for _, variable in model.variables.items()), np.nan)
    given[list(values)] = list(values.values())
    for _, variable in model.variables.items():
        labels = variable.labels
        own, given = labels.copy(data=given[: labels.size].reshape(labels.shape)), given[labels.size :]
        if own.notnull().any():
            variable.solution = own.fillna(variable.data["solution"]) if "solution" in variable.data else own
            if fix:
                variable.update(lower=own.fillna(variable.lower), upper=own.fillna(variable.upper))
