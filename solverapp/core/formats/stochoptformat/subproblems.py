"""A MathOptFormat model with its random variables at given values, as linear rows.

A random variable is a number here, so its product with a decision, which the format writes as a quadratic
term, is a random coefficient.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from solverapp.core.errors import InputError
from solverapp.core.formats.comparing.snapshot import not_linear
from solverapp.core.formats.names import unused_name
from solverapp.core.formats.stochoptformat import schema
from solverapp.core.formats.text import quoted, some

_VECTOR_LIMITS = {
    "Nonnegatives": (0.0, math.inf),
    "Nonpositives": (-math.inf, 0.0),
    "Zeros": (0.0, 0.0),
    "Reals": (-math.inf, math.inf),
}


@dataclass
class Affine:
    terms: list[tuple[str, float]] = field(default_factory=list)
    constant: float = 0.0


@dataclass
class Column:
    lower: float = -math.inf
    upper: float = math.inf
    integer: bool = False


class LinearPart:
    def __init__(self, subproblem: schema.Subproblem, support: dict[str, float]) -> None:
        model, random = subproblem.subproblem, set(subproblem.random_variables)
        names = [variable.name for variable in model.variables]
        if model.version.major != 1:
            raise InputError(f"MathOptFormat {model.version.major:g} is not supported; version 1 is")
        if len(set(names)) < len(names):
            raise InputError(f"two variables are named {quoted(Counter(names).most_common(1)[0][0])}")
        if odd := random ^ support.keys():
            raise InputError(f"its realizations and its random_variables differ in {some(sorted(odd))}")
        self._support = support
        self.columns = {name: Column() for name in names if name not in random}
        self.rows: dict[str, tuple[list[tuple[str, float]], float, float]] = {}
        for state, ends in subproblem.state_variables.items():
            if not {ends.incoming, ends.outgoing} <= self.columns.keys():
                raise InputError(f"the state {quoted(state)} needs an `in` and an `out` among the decisions")
        self.objective = Affine()
        if model.objective.sense != "feasibility":
            if model.objective.function is None:
                raise InputError("the objective has no function")
            self.objective = self._scalar(model.objective.function, "the objective")
        for number, constraint in enumerate(model.constraints, 1):
            self._add(constraint, constraint.name or f"c{number}")

    def _add(self, constraint: schema.Constraint, name: str) -> None:
        function, kind, owner = constraint.function, constraint.set.type, f"the row {name}"
        column = self.columns.get(function.name) if function.type == "Variable" else None
        if function.type in ("VectorOfVariables", "VectorAffineFunction"):
            if kind not in _VECTOR_LIMITS:
                raise not_linear(owner, f"is in the set {quoted(kind)}")
            for number, row in enumerate(self._vector(function, owner), 1):
                self._add_row(f"{name}[{number}]", row, *_VECTOR_LIMITS[kind])
        elif column is not None:
            lower, upper = {"Integer": _VECTOR_LIMITS["Reals"], "ZeroOne": (0.0, 1.0)}.get(kind) or _limits(
                constraint.set, owner
            )
            column.lower, column.upper = max(column.lower, lower), min(column.upper, upper)
            column.integer |= kind in ("Integer", "ZeroOne")
        else:
            self._add_row(name, self._scalar(function, owner), *_limits(constraint.set, owner))

    def _add_row(self, name: str, row: Affine, lower: float, upper: float) -> None:
        unique = unused_name(f"{name}_{len(self.rows)}", self.rows) if name in self.rows else name
        self.rows[unique] = row.terms, lower - row.constant, upper - row.constant

    def _add_term(self, row: Affine, variable: str, coefficient: float, owner: str) -> None:
        if variable in self._support:
            row.constant += coefficient * self._support[variable]
        elif variable in self.columns:
            row.terms.append((variable, coefficient))
        else:
            raise InputError(f"{owner} uses {quoted(variable)}, which is not among the variables")

    def _scalar(self, function: schema.Function, owner: str) -> Affine:
        if function.type not in ("Variable", "ScalarAffineFunction", "ScalarQuadraticFunction"):
            raise not_linear(owner, f"is a {quoted(function.type)}")
        row = Affine(constant=function.constant)
        if function.type == "Variable":
            self._add_term(row, function.name, 1.0, owner)
        for term in (*function.terms, *function.affine_terms):
            if not isinstance(term, schema.Term):
                raise InputError(f"{owner} has a term of a vector function")
            self._add_term(row, term.variable, term.coefficient, owner)
        for product in function.quadratic_terms:
            if not isinstance(product, schema.QuadraticTerm):
                raise InputError(
                    f"a quadratic term of {owner} needs a coefficient, variable_1 and variable_2"
                )
            random, other = sorted(
                (product.variable_1, product.variable_2), key=lambda v: v not in self._support
            )
            if random in self._support:
                # The format means x'Qx / 2 for a symmetric Q, and lists each pair once.
                factor = product.coefficient * (0.5 if random == other else 1.0)
                self._add_term(row, other, factor * self._support[random], owner)
            elif product.coefficient:
                raise not_linear(owner, f"multiplies {random} by {other}")
        return row

    def _vector(self, function: schema.Function, owner: str) -> Iterator[Affine]:
        if function.type == "VectorOfVariables":
            for variable in function.variables:
                self._add_term(row := Affine(), variable, 1.0, owner)
                yield row
            return
        rows = [Affine(constant=constant) for constant in function.constants]
        for term in function.terms:
            if not (isinstance(term, schema.VectorTerm) and 1 <= term.output_index <= len(rows)):
                raise InputError(f"each term of {owner} needs an output_index from 1 to {len(rows)}")
            scalar = term.scalar_term
            self._add_term(rows[term.output_index - 1], scalar.variable, scalar.coefficient, owner)
        yield from rows


def _limits(given: schema.Set, owner: str) -> tuple[float, float]:
    limits = {
        "LessThan": (-math.inf, given.upper),
        "GreaterThan": (given.lower, math.inf),
        "Interval": (given.lower, given.upper),
        "EqualTo": (given.value, given.value),
        "Parameter": (given.value, given.value),
    }
    if given.type not in limits:
        raise not_linear(owner, f"is in the set {quoted(given.type)}")
    lower, upper = limits[given.type]
    if not (isinstance(lower, float) and isinstance(upper, float) and lower < 1e20 and upper > -1e20):
        raise InputError(f"the set {given.type} of {owner} lacks a limit, or has one that no value meets")
    return lower, upper
