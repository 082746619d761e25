"""Headings such as `probability if protect_1=1 protect_2=0`, which give one choice's probabilities."""

import re
from collections.abc import Sequence
from dataclasses import replace

from solverapp.core.errors import InputError
from solverapp.core.formats.table.grid import Grid
from solverapp.core.formats.table.layout import ROWS_SEARCHED, Heading, Layout
from solverapp.core.formats.text import quoted
from solverapp.core.model.arrays import Floats
from solverapp.core.model.builder_choices import decision_dependent
from solverapp.core.model.problem import Problem

_START = re.compile(r"\s*(?:probability|prob|p)\s+(?:if|when|given)\s+", re.IGNORECASE)
_CONDITION = re.compile(r"([^=]+)==?\s*([01])(?:\s*[,;&]\s*|\s+and\s+|\s+|$)")


def names_a_choice(heading: str) -> bool:
    return bool(_START.match(heading))


def with_every_choice(layout: Layout, grids: Sequence[Grid]) -> Layout:
    """No layout may pass over a choice's probabilities as if they were remarks."""
    read = {heading.text for heading in layout.headings}
    for cell in (cell for grid in grids for row in grid.rows[:ROWS_SEARCHED] for cell in row.cells):
        if (
            isinstance(cell, str)
            and cell not in read
            and names_a_choice(cell)
            and _CONDITION.search(cell[:300])
        ):
            fault = InputError(
                f"{quoted(cell)} names a choice, which needs one table with a row for each scenario"
            )
            return replace(layout, fault=layout.fault or fault)
    return layout


def choice_heading(conditions: str) -> str:
    return f"probability if {conditions}"


def with_choices(problem: Problem, given: Sequence[tuple[Heading, Floats]]) -> Problem:
    """A binary that a heading leaves out may have either value."""
    conditions = [_conditions(problem, heading) for heading, _ in given]
    columns = sorted({column for each in conditions for column in each})
    probabilities: dict[tuple[int | None, ...], Floats] = {}
    for each, (heading, own) in zip(conditions, given, strict=True):
        if probabilities.setdefault(tuple(map(each.get, columns)), own) is not own:
            raise heading.spot.refusal("repeats the choice of an earlier heading")
    return decision_dependent(problem, [problem.core.column_names[at] for at in columns], probabilities)


def _conditions(problem: Problem, heading: Heading) -> dict[int, int]:
    rest, found = _START.sub("", heading.text, count=1).strip(), dict[int, int]()
    while rest or not found:
        if not (match := _CONDITION.match(rest)):
            raise heading.spot.refusal(f"needs conditions such as build=1 or build=0, not {quoted(rest)}")
        name, rest = match[1].strip(), rest[match.end() :]
        if len(columns := problem.core.columns.find(name)) != 1:
            near = problem.core.columns.nearest(name)
            hint = f"; did you mean {' or '.join(near)}?" if near else ""
            raise InputError(f"cell {heading.spot}: {quoted(name)} is not one variable of the model{hint}")
        if columns[0] in found:
            raise heading.spot.refusal(f"names {quoted(name)} twice")
        found[columns[0]] = int(match[2])
    return found
