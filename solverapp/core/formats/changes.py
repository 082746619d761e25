"""What-if: a problem with some of its numbers changed, as texts such as `cost[ship_*]*=1.2` say."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.formats.table.feeds import entry_patterns
from solverapp.core.formats.table.headings import Headings, Place
from solverapp.core.formats.text import number_or_none, number_text, quoted, some
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import VECTOR_OF_KIND, EntryKind, RandomEntries
from solverapp.core.model.feeds import FedEntries
from solverapp.core.model.linear import INFINITE, LinearModel, with_infinities
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import finite_or_none
from solverapp.core.transforms.variants import with_affine_entries

Data = dict[str, Any]

MOST_CHANGES, LONGEST_CHANGE = 1000, 1000
_EXAMPLES = 5
_SYNTAX = "a change is ENTRIES=X, ENTRIES*=X or ENTRIES+=X, as in cost[ship_*]*=1.2 or fix[open_Reno]=1"
_FIX = re.compile(r"fix\s*[\[(](.*)[\])]", re.IGNORECASE | re.DOTALL)
_SWITCHES = {"on": 1.0, "yes": 1.0, "off": 0.0, "no": 0.0}


@dataclass(frozen=True)
class Change:
    target: str
    operator: str
    value: float

    @classmethod
    def parse(cls, text: object) -> Self:
        target, operator, written = split_change(text)
        value = _SWITCHES.get(written.lower(), number_or_none(written))
        if value is None or math.isnan(value):
            hint = "; write decimals with a point" * ("," in written)
            hint += "; for 20% more, write *=1.2" * ("%" in written)
            raise InputError(f"in the change {quoted(str(text))}, {quoted(written)} is not a number{hint}")
        if operator != "=" and abs(value) >= INFINITE:
            raise InputError(f"the change {quoted(str(text))} needs a finite number")
        return cls(target, operator, value)

    def __str__(self) -> str:
        return f"{self.stem}{number_text(self.value)}"

    @property
    def stem(self) -> str:
        """Without the value. A wildcard must not run into the operator."""
        return self.target + " " * self.target.endswith(("*", "+", "-")) + self.operator

    @property
    def affine(self) -> tuple[float, float]:
        """The factor on the old number, and what is added."""
        value = min(max(self.value, -INFINITE), INFINITE)
        return {"=": (0.0, value), "*=": (value, 0.0), "+=": (1.0, value), "-=": (1.0, -value)}[self.operator]

    def of(self, old: Floats) -> Floats:
        """A limit that is none stays none, unless it is set."""
        factor, shift = self.affine
        with np.errstate(invalid="ignore"):
            moved = np.where(np.abs(old) < INFINITE, factor * old + shift, old)
        return np.full_like(old, shift) if self.operator == "=" else moved


def split_change(text: object) -> tuple[str, str, str]:
    """Its entries, its operator, and the text after that."""
    if not isinstance(text, str) or len(text) > LONGEST_CHANGE or not text.strip().isprintable():
        raise InputError(f"a change is one line of at most {LONGEST_CHANGE:,} characters; {_SYNTAX}")
    target, equals, written = text.rpartition("=")
    operator = f"{target[-1]}=" if target.endswith(("*", "+", "-")) else "="
    target = target[: len(target) + 1 - len(operator)].strip()
    if not (equals and target):
        raise InputError(f"{_SYNTAX}; got {quoted(text)}")
    return target, operator, written.strip()


def parse_changes(changes: str | Iterable[str]) -> list[Change]:
    if not isinstance(changes, Iterable) or isinstance(changes, dict):
        raise InputError(f"changes are texts, one or a list; {_SYNTAX}")
    texts = list(filter(str.strip, changes.splitlines())) if isinstance(changes, str) else list(changes)
    if len(texts) > MOST_CHANGES:
        raise InputError(f"there may be at most {MOST_CHANGES:,} changes; use patterns such as cost[ship_*]")
    return list(map(Change.parse, texts))


def change(problem: Problem, changes: str | Iterable[str]) -> Problem:
    """The problem with these changes, made in turn. On a random entry, a change acts in every scenario.

    Each is `ENTRIES=X`, `ENTRIES*=X`, `ENTRIES+=X` or `ENTRIES-=X`. The entries are named as a table's
    headings are, with `*` and `?` as wildcards. `fix[COLUMNS]=X` forces decisions.
    """
    return changed(problem, changes)[0]


def changed(problem: Problem, changes: str | Iterable[str]) -> tuple[Problem, list[Data]]:
    """Also each change's `count` of entries, and the first ones `before` and `after`; by mean if `random`."""
    matcher, accounts = Headings(problem.core), []
    for each in parse_changes(changes):
        try:
            places = RandomEntries.of(_places(each, matcher, problem))
            later = _applied(each, places, problem)
        except InputError as error:
            raise InputError(f"the change {quoted(str(each))} cannot be made: {error.cause}") from None
        accounts.append(_account(each, places, problem, later))
        problem = later
    return problem, accounts


def _places(change: Change, matcher: Headings, problem: Problem) -> list[Place]:
    model, target = matcher.model, change.target
    _check_operator(change, model)
    forced = _FIX.fullmatch(target)
    for feed in (each for each in problem.feeds if each.heading.casefold() == target.casefold()):
        if feed.entries and not matcher.places(target):
            if change.operator != "*=" or any(feed.shifts):
                raise InputError(f"{feed.heading} is a column of the table, which takes only *=")
            return [place for name in feed.entries for place in matcher.places(name)]
    if not forced and (places := matcher.matching(target)):
        if len(places) > 1 and matcher.places(target) == places:
            raise InputError(f"it is ambiguous; write one of {some(map(matcher.name_of, places))}")
        return places
    pattern = forced[1].strip() if forced else target
    if not len(columns := np.flatnonzero(model.columns.matching(pattern))):
        raise InputError(_no_match(change, matcher, pattern if forced else None))
    if change.operator != "=":
        raise InputError(
            f"these are variables, so write cost[{pattern}], lower[{pattern}] or upper[{pattern}]; "
            f"or fix[{pattern}]=X to force them"
        )
    _check_forcing(problem.core, columns, change.value)
    return [(kind, -1, at) for kind in (EntryKind.LOWER, EntryKind.UPPER) for at in columns.tolist()]


def _check_operator(change: Change, model: LinearModel) -> None:
    """Names match whatever their punctuation, so `x<=5` would otherwise force x to 5."""
    target = change.target
    if target[-1] in "<>=!~/^%:" and target not in model.column_names and target not in model.row_names:
        raise InputError(
            f"{target[-1]}{change.operator} is no operator; use =, *=, += or -=. "
            "A limit is set by upper[COLUMN]=X, lower[COLUMN]=X or rhs[ROW]=X"
        )


def _no_match(change: Change, matcher: Headings, column: str | None) -> str:
    model, wide = matcher.model, f"{change.target}*"
    if column is not None:
        near = model.columns.nearest(column)
        return "no variable has that name" + (f"; did you mean {' or '.join(near)}?" if near else "")
    if change.operator == "*=" and (matcher.matching(wide) or model.columns.matching(wide).any()):
        return (
            f"its * may be a wildcard or may multiply; write '{wide} =X' to set, or '{wide}*=X' to multiply"
        )
    if not re.search(r"[*?]", change.target) and "did you mean" in (hint := matcher.hint(change.target)):
        return f"it matches nothing; {hint}"
    return f"it matches nothing; the model has {some(entry_patterns(model), 8)}"


def _check_forcing(model: LinearModel, columns: Ints, value: float) -> None:
    """A decision that is fixed already may be fixed anew."""
    lower, upper = model.lower[columns], model.upper[columns]
    for at in columns[(lower < upper) & ((value < lower) | (value > upper))][:1]:
        ends = " and ".join(number_text(side[at]) for side in (model.lower, model.upper))
        raise InputError(f"{model.column_names[at]} lies between {ends}; change that bound first")
    for at in columns[model.integer[columns] & (value != np.round(value))][:1]:
        raise InputError(f"{model.column_names[at]} must be a whole number")


def _random_places(places: RandomEntries, problem: Problem) -> Ints:
    """Each one's number among the random entries, or -1."""
    numbers = {place: number for number, place in enumerate(problem.entries.places())}
    return np.array([numbers.get(place, -1) for place in places.places()], dtype=np.int64)


def _applied(change: Change, places: RandomEntries, problem: Problem) -> Problem:
    core, random = problem.core, _random_places(places, problem)
    values, vectors = change.of(places.core_values(core)), dict[str, Any]()
    for kind, name in VECTOR_OF_KIND.items():
        chosen, vector = places.where(kind), getattr(core, name).astype(float)
        at = places.vector_index[chosen]
        vector[at] = with_infinities(change.of(vector[at]))
        vectors[name] = vector
    if len(chosen := places.where(EntryKind.COEFFICIENT)):
        cells = sparse.coo_array(
            (values[chosen], (places.row[chosen], places.column[chosen])), core.matrix.shape
        )
        vectors["matrix"] = sparse.csr_array(places.fixed_matrix(core) + cells)
    for at in places.where(EntryKind.OBJECTIVE_RHS):
        vectors["constant"] = -float(values[at])
    factors, shifts = np.ones(len(problem.entries)), np.zeros(len(problem.entries))
    factors[random[random >= 0]], shifts[random[random >= 0]] = change.affine
    if not (random >= 0).any():
        return replace(problem, core=replace(core, **vectors))
    return replace(
        problem,
        core=replace(core, **vectors),
        distribution=with_affine_entries(problem.distribution, factors, shifts, sets=change.operator == "="),
        feeds=tuple(_moved(feed, problem, factors, shifts) for feed in problem.feeds),
    )


def _moved(feed: FedEntries, problem: Problem, factors: Floats, shifts: Floats) -> FedEntries:
    numbers = {name: number for number, name in enumerate(problem.entry_names)}
    at = [numbers[name] for name in feed.entries]
    return replace(
        feed,
        factors=tuple((factors[at] * feed.factors).tolist()),
        shifts=tuple((factors[at] * feed.shifts + shifts[at]).tolist()),
    )


def described(places: RandomEntries, problem: Problem) -> list[Data]:
    """Each `entry` with its `value`: the mean if it is `random`, and None for a limit that is none."""
    random, values = _random_places(places, problem), places.core_values(problem.core)
    ranges = places.where(EntryKind.RANGE)
    values[ranges] = problem.core.ranges[places.row[ranges]]
    if (random >= 0).any():
        values[random >= 0] = problem.distribution.mean()[random[random >= 0]]
    return [
        {"entry": name, "value": finite_or_none(value), "random": number >= 0}
        for name, value, number in zip(
            places.names(problem.core), with_infinities(values).tolist(), random.tolist(), strict=True
        )
    ]


def _account(change: Change, places: RandomEntries, before: Problem, after: Problem) -> Data:
    first = RandomEntries.of(places.places()[:_EXAMPLES])
    examples = [
        {"entry": old["entry"], "random": old["random"], "before": old["value"], "after": new["value"]}
        for old, new in zip(described(first, before), described(first, after), strict=True)
    ]
    return {"change": str(change), "count": len(places), "examples": examples}
