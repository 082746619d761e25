"""Chooses, by patterns of names, the rows that need not hold in every scenario."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Ints
from solverapp.core.model.chance import ChanceConstraint
from solverapp.core.model.names.matcher import listed_patterns
from solverapp.core.model.problem import Problem

RowPatterns = str | Iterable[str]
# Probabilities by patterns, or texts of the form PATTERNS=PROBABILITY.
Levels = Mapping[str, float] | RowPatterns


def soften(
    problem: Problem,
    *,
    expected: RowPatterns | None = None,
    chance: Levels | None = None,
    node_chance: Levels | None = None,
) -> Problem:
    """The problem in which these rows of later stages need not hold in every scenario.

    Each `expected` row must hold on average. The rows of each item of `chance`, as in {"cover_*": 0.95},
    must hold together with that probability. Those of `node_chance` must do so stage by stage, at each
    node of the stage before, given that the node is reached.
    """
    averaged = [row for text in _texts(expected, "expected") for row in _rows(problem, text, "expected")]
    names, chances = problem.core.row_names, []

    def constraint(name: str, rows: Ints, level: float, *, conditional: bool) -> ChanceConstraint:
        own_name = names[rows[0]] if len(rows) == 1 else name
        return ChanceConstraint(own_name, tuple(rows.tolist()), level, conditional)

    for text, level in _levels(chance, "chance"):
        chances.append(constraint(text, _rows(problem, text, "chance"), level, conditional=False))
    for text, level in _levels(node_chance, "node_chance"):
        stages = problem.row_stage[rows := _rows(problem, text, "node_chance")]
        for stage in np.unique(stages).tolist():
            name = f"{text} in {problem.stage_names[stage]}"
            chances.append(constraint(name, rows[stages == stage], level, conditional=True))
    if not averaged and not chances:
        return problem
    return replace(
        problem,
        expected_rows=tuple(sorted({*problem.expected_rows, *map(int, averaged)})),
        chance_constraints=tuple(dict.fromkeys((*problem.chance_constraints, *chances))),
    )


def _texts(given: object, option: str) -> list[str]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(item, str | None) for item in items):
        raise InputError(f"{option} takes patterns of row names, such as 'fill_*'")
    return [text.strip() for text in items if isinstance(text, str) and text.strip()]


def _levels(given: Levels | None, option: str) -> list[tuple[str, float]]:
    pairs = (
        given.items()
        if isinstance(given, Mapping)
        else (text.rpartition("=")[::2] for text in _texts(given, option))
    )
    levels = []
    for patterns, number in pairs:
        try:
            level = float(number[:-1]) / 100 if str(number).endswith("%") else float(number)  # type: ignore[index]
        except (TypeError, ValueError):
            level = np.nan
        if not (isinstance(patterns, str) and patterns.strip() and 0 <= level <= 1):
            shown = f"{patterns}={number}".lstrip("=")[:100]
            raise InputError(
                f"{option} takes rows and a probability from 0 to 1, such as 'cover_*=0.95'; got '{shown}'"
            )
        levels.append((patterns.strip(), level))
    return levels


def _rows(problem: Problem, text: str, option: str) -> Ints:
    """First-stage rows are left out: nothing in them is random, so they hold as they are."""
    names, found = problem.core.rows, np.zeros(problem.core.row_count, dtype=bool)
    for pattern in [text] if text in names.names else listed_patterns(text) or [text]:
        matched = names.matching(pattern)
        if not matched.any():
            near = names.nearest(pattern)
            advice = f"; did you mean {' or '.join(near)}?" if near else ""
            raise InputError(f"{option}: no row matches '{pattern[:100]}'{advice}")
        if not (matched := matched & (problem.row_stage > 0)).any():
            raise InputError(f"{option}: '{pattern[:100]}' matches only first-stage rows, which are certain")
        found |= matched
    return np.flatnonzero(found)
