"""A model by its families, as plain data.

A *family table* is a dict with the `family`'s name, its `kind`, its members' `names`, their `indices`, and a
list for each measure. Names without indices, and the smallest of very many families, share a table.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.display.frames import families_among
from solverapp.core.model.display.numbers import denoised
from solverapp.core.model.names.families import Family
from solverapp.core.model.names.matcher import Names
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import binary_columns

Data = dict[str, Any]

YES_NO, WHOLE, CONTINUOUS = "yes/no", "whole", "continuous"
MOST_FAMILIES = 40
_RELATIONS = {"L": "≤", "G": "≥", "E": "=", "N": "free"}
_FIRST_LABELS = 3


def gathered(names: Names, is_chosen: Flags, is_binary: Flags | None = None) -> list[Family]:
    """The chosen members' families, in a number that a person can go through."""
    families = families_among(names, is_chosen)
    largest = sorted((each for each in families if each.width), key=lambda each: -len(each.members))
    kept = {each.name for each in largest[:MOST_FAMILIES]}
    rest = [each for each in families if each.name not in kept]
    if len(rest) < 2:
        return families
    members = np.sort(np.concatenate([each.members for each in rest]))
    flags = np.zeros(len(members), dtype=bool) if is_binary is None else is_binary[members]
    shown = [each for each in families if each.name in kept]
    for title, own in (("single yes/no", members[flags]), ("single", members[~flags])):
        while title in kept:
            title += "'"
        if len(own):
            shown.append(Family(title, own, tuple((names.names[at],) for at in own.tolist())))
    return shown


def column_tables(problem: Problem, is_chosen: Flags) -> Iterator[tuple[Data, Ints]]:
    """Without measures, each with its members' places."""
    core, is_binary = problem.core, binary_columns(problem)
    for family in gathered(core.columns, is_chosen, is_binary):
        yield _table(family, core.columns, _kind(problem, is_binary, family)), family.members


def row_tables(problem: Problem) -> Iterator[tuple[Data, Ints]]:
    core = problem.core
    for family in gathered(core.rows, core.row_kind != "N"):
        yield _table(family, core.rows, _relation(problem, family)), family.members


def _table(family: Family, names: Names, kind: str) -> Data:
    own = [names.names[at] for at in family.members.tolist()]
    return {"family": family.name, "kind": kind, "names": own, "indices": list(map(list, family.indices))}


def _kind(problem: Problem, is_binary: Flags, family: Family) -> str:
    if is_binary[family.members].all():
        return YES_NO
    return WHOLE if problem.core.integer[family.members].all() else CONTINUOUS


def _relation(problem: Problem, family: Family) -> str:
    kinds = set(problem.core.row_kind[family.members].tolist())
    is_plain = len(kinds) == 1 and np.isnan(problem.core.ranges[family.members]).all()
    return _RELATIONS[kinds.pop()] if is_plain else "mixed"


def plan_layout(problem: Problem) -> list[Data]:
    return [table for table, _ in column_tables(problem, problem.column_stage == 0)]


def guessed_layout(plans: Sequence[Mapping[str, float]]) -> list[Data]:
    """Where the model is not at hand. A family that the plans keep to 0 and 1 passes for yes/no."""
    names = Names(dict.fromkeys(name for plan in plans for name in plan))
    is_binary = np.array([all(plan.get(name, 0) in (0, 1) for plan in plans) for name in names.names], bool)
    return [
        _table(family, names, YES_NO if is_binary[family.members].all() else CONTINUOUS)
        for family in gathered(names, np.ones(len(is_binary), dtype=bool), is_binary)
    ]


def with_values(layout: Sequence[Data], decisions: Mapping[str, float]) -> list[Data]:
    return [
        table | {"value": denoised(np.array([decisions.get(name, 0.0) for name in table["names"]])).tolist()}
        for table in layout
    ]


def outline(problem: Problem) -> Data:
    """The families of `columns` and `rows` in brief, and the layout of a `plan`."""
    core, entries, is_binary = problem.core, problem.entries, binary_columns(problem)
    columns = [
        _brief(each, core.columns, problem.column_stage, entries.column[entries.row < 0], core.cost)
        | {
            "kind": _kind(problem, is_binary, each),
            "has_limits": bool(np.isfinite(core.upper[each.members]).any()),
        }
        for each in gathered(core.columns, np.ones(core.column_count, dtype=bool), is_binary)
    ]
    rows = [
        _brief(each, core.rows, problem.row_stage, entries.row, core.rhs) | {"kind": _relation(problem, each)}
        for each in gathered(core.rows, core.row_kind != "N")
    ]
    return {"columns": columns, "rows": rows, "plan": plan_layout(problem)}


def _brief(family: Family, names: Names, stages: Ints, random: Ints, numbers: Floats) -> Data:
    """`numbers` are the costs, or the right-hand sides."""
    labels = [family.labels(index) for index in range(family.width)]
    is_gathered = family.indices[0] == (names.names[family.members[0]],)
    return {
        "family": family.name,
        "pattern": None if is_gathered else names.pattern_of(family),
        "count": len(family.members),
        "stages": [int(end(stages[family.members])) + 1 for end in (np.min, np.max)],
        "indices": [{"count": len(each), "first": list(each[:_FIRST_LABELS])} for each in labels],
        "random_entries": (count := int(np.isin(random, family.members).sum())),
        "has_numbers": bool(count or numbers[family.members].any()),
    }
