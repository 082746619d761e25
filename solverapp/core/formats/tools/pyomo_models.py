"""Pyomo's concrete models."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from pyomo.common.numeric_types import native_numeric_types
from pyomo.core.base import Block, Constraint, ConstraintList, Objective, Var
from pyomo.core.base.component_namer import index_repr
from pyomo.core.expr import numeric_expr as nodes
from pyomo.core.expr import value
from pyomo.repn.standard_repn import generate_standard_repn

from solverapp.core.errors import InputError
from solverapp.core.formats.comparing.snapshot import Snapshot, not_linear
from solverapp.core.formats.names import one_line
from solverapp.core.model.linear import Sense

_UNTRANSFORMED = "has not been transformed into linear rows"
_REFUSED = {
    "SOSConstraint": "is a special ordered set",
    **dict.fromkeys(
        (
            "Disjunct",
            "Disjunction",
            "LogicalConstraint",
            "Complementarity",
            "Arc",
            "DerivativeVar",
            "Integral",
        ),
        _UNTRANSFORMED,
    ),
    "ExternalGreyBoxBlock": "is not linear",
}
_SUMS = (nodes.LinearExpression, nodes.SumExpression)


@lru_cache(maxsize=256)
def _member_names(family: str, indices: tuple[Any, ...], _spelling: str) -> tuple[str, ...]:
    """Pyomo's own names, which cost as much to make as the rest of a model does to read.

    The spelling keeps apart indices that are equal but named differently, such as 1 and 1.0.
    """
    return tuple(family + index_repr(index) for index in indices)


def _members(component: Any) -> Iterator[tuple[str, Any]]:
    if not component.is_indexed() or component.is_reference():
        return ((member.name, member) for member in component.values())
    members = dict(component.items())
    indices = tuple(members)
    return zip(_member_names(component.name, indices, repr(indices)), members.values(), strict=True)


class _Reader:
    def __init__(self) -> None:
        self.places: dict[int, int] = {}
        self.variables: list[Any] = []
        self.names: list[str] = []
        self.cell_columns: list[int] = []
        self.cell_values: list[float] = []

    def place(self, variable: Any, name: str | None = None) -> int:
        if (place := self.places.get(id(variable))) is None:
            place = self.places[id(variable)] = len(self.variables)
            self.variables.append(variable)
            self.names.append(name or variable.name)
        return place

    def add_terms(self, expression: Any, owner: str) -> float:
        """Appends the terms to the cells, and returns the constant.

        The usual sums are read here, several times faster than by Pyomo's general walk, and with fixed
        variables kept as columns. In what is left to that walk they are numbers.
        """
        places, columns, values = self.places, self.cell_columns, self.cell_values
        constant, pending = 0.0, [((expression,), 1.0)]
        while pending:
            terms, factor = pending.pop()
            for term in terms:
                kind = term.__class__
                if kind is nodes.MonomialTermExpression:
                    number, variable = term.args
                    place = places.get(id(variable))
                    columns.append(self.place(variable) if place is None else place)
                    values.append(
                        factor * (number if number.__class__ in native_numeric_types else value(number))
                    )
                elif kind in native_numeric_types:
                    constant += factor * term
                elif (place := places.get(id(term))) is not None:
                    columns.append(place)
                    values.append(factor)
                elif kind in _SUMS:
                    pending.append((term.args, factor))
                elif kind is nodes.NegationExpression:
                    pending.append((term.args, -factor))
                elif _is_number(term):
                    constant += factor * value(term)
                elif kind is nodes.ProductExpression and _is_number(term.args[0]):
                    if scale := value(term.args[0]):
                        pending.append((term.args[1:], factor * scale))
                elif term.is_named_expression_type():
                    pending.append((term.args, factor))
                else:
                    form = generate_standard_repn(term, quadratic=False)
                    if not form.is_linear():
                        raise not_linear(owner)
                    columns += map(self.place, form.linear_vars)
                    values += (factor * number for number in form.linear_coefs)
                    constant += factor * form.constant
        return constant

    def domains(self) -> Iterator[tuple[float, float, bool]]:
        """The bounds of each variable, and whether it is integer."""
        steps: dict[int, int | None] = {}
        for name, variable in zip(self.names, self.variables, strict=True):
            if id(domain := variable.domain) not in steps:
                steps[id(domain)] = 0 if variable.is_continuous() else 1 if variable.is_integer() else None
            step = steps[id(domain)]
            if variable.fixed:
                if (fixed := variable.value) is None:
                    raise InputError(f"{name} is fixed but has no value")
                yield fixed, fixed, step == 1 and float(fixed).is_integer()
            elif step is None:
                raise not_linear(f"the variable {name}", f"has the domain {domain}")
            else:
                try:
                    lower, upper = variable.bounds
                except (ValueError, ZeroDivisionError) as error:
                    raise _unreadable(f"a bound of {name}", error) from None
                yield -math.inf if lower is None else lower, math.inf if upper is None else upper, step == 1


def _is_number(term: Any) -> bool:
    return term.__class__ in native_numeric_types or not term.is_potentially_variable()


def _why_refused(component: Any) -> str | None:
    # Pyomo does not descend into a block with a type of its own, so its rows would be lost.
    is_closed = isinstance(component, Block) and component.ctype is not Block
    return _REFUSED.get(component.ctype.__name__, _UNTRANSFORMED if is_closed else None)


def _components(model: Any) -> dict[Any, list[Any]]:
    if not model.parent_component().is_constructed():
        raise InputError("this Pyomo model is abstract; return its create_instance(data)")
    found: dict[Any, list[Any]] = {Var: [], Constraint: [], Objective: []}
    for component in model.component_objects(active=True, descend_into=True):
        if component.ctype in found:
            found[component.ctype].append(component)
        elif why := _why_refused(component):
            for member in component.values():
                if getattr(member, "active", True):
                    raise not_linear(member.name, why)
    return found


def _active(components: list[Any]) -> list[tuple[str, Any]]:
    """A Reference shows a member a second time."""
    members = {id(each): (name, each) for component in components for name, each in _members(component)}
    return [pair for pair in members.values() if pair[1].active]


def _unreadable(owner: str, error: Exception) -> InputError:
    """Such as for a parameter that has no value."""
    if isinstance(error, InputError):
        return error
    return InputError(f"{owner} cannot be read: {one_line(str(error))}")


def snapshot(model: Any) -> Snapshot:
    components, reader = _components(model), _Reader()
    for component in components[Var]:
        for name, variable in _members(component):
            reader.place(variable, name)
    if len(objectives := _active(components[Objective])) != 1:
        raise InputError(f"the model needs one active objective, and has {len(objectives)}")
    ((objective_name, objective),) = objectives
    rows = _active(components[Constraint])
    row_lower, row_upper = [], []
    cell_rows: list[int] = []
    for row, (name, constraint) in enumerate(rows):
        try:
            lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
            constant = reader.add_terms(body, f"the row {name}")
        except (ValueError, ZeroDivisionError) as error:
            raise _unreadable(f"the row {name}", error) from None
        row_lower.append(-math.inf if lower is None else lower - constant)
        row_upper.append(math.inf if upper is None else upper - constant)
        cell_rows += [row] * (len(reader.cell_columns) - len(cell_rows))
    try:
        constant = reader.add_terms(objective.expr, f"the objective {objective_name}")
    except (ValueError, ZeroDivisionError) as error:
        raise _unreadable(f"the objective {objective_name}", error) from None
    cells, cost = len(cell_rows), [0.0] * len(reader.names)
    for column, number in zip(reader.cell_columns[cells:], reader.cell_values[cells:], strict=True):
        cost[column] += number
    lower, upper, integer = zip(*reader.domains(), strict=True) if reader.names else ((), (), ())
    return Snapshot.of_lists(
        column_names=reader.names,
        cost=cost,
        lower=lower,
        upper=upper,
        integer=integer,
        row_names=[name for name, _ in rows],
        row_lower=row_lower,
        row_upper=row_upper,
        cell_row=cell_rows,
        cell_column=reader.cell_columns[:cells],
        cell_value=reader.cell_values[:cells],
        constant=constant,
        sense=Sense.MINIMIZE if objective.is_minimizing() else Sense.MAXIMIZE,
        name="" if model.local_name == "unknown" else model.local_name,
        objective_name=objective_name,
        row_lists=tuple(each.name for each in components[Constraint] if isinstance(each, ConstraintList)),
    )


def variable_names(model: Any) -> list[str]:
    return [variable.name for variable in model.component_data_objects(Var)]


def set_values(model: Any, values: dict[int, float], fix: bool) -> None:
    variables = list(model.component_data_objects(Var))
    for place, number in values.items():
        variables[place].set_value(number, skip_validation=True)
        if fix:
            variables[place].fix()
