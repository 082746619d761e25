"""Splits a deterministic model into two stages by the names of its first-stage variables."""

import difflib
import fnmatch
import re
from collections.abc import Callable, Iterable

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.table.headings import bracket_depth, loose_spelling, plain_spelling
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.arrays import Flags, Ints
from solverapp.core.model.entries import RandomEntries
from solverapp.core.model.linear import LinearModel

STAGE_NAMES = ("STAGE1", "STAGE2")
_ROUND_BRACKETS = str.maketrans("[]", "()")
# Modelling tools rewrite x[1] as x(1) or x_1. A looser spelling counts only if the stricter match nothing.
_SPELLINGS: tuple[Callable[[str], str], ...] = (
    str,
    lambda name: plain_spelling(name).translate(_ROUND_BRACKETS),
    loose_spelling,
)


def name_patterns(model: LinearModel) -> dict[str, int]:
    """A pattern for each family of variables, such as open_* or x[*], with the number that it stands for."""
    families: dict[str, list[str]] = {}
    for name in model.column_names:
        stem = re.match(r"[^\d\[(]*[\[(]|\D*(?=\d)|.*_(?=.)", name)
        closing = {"[": "]", "(": ")"}.get(stem[0][-1:], "") if stem and name[-1:] in "])" else ""
        families.setdefault(f"{stem[0]}*{closing}" if stem and stem[0] else name, []).append(name)
    return {pattern if len(names) > 1 else names[0]: len(names) for pattern, names in families.items()}


def _matches(pattern: str, names: tuple[str, ...]) -> Flags:
    found = np.zeros(len(names), dtype=bool)
    for spell in _SPELLINGS:
        # Brackets are part of names here, not sets of characters.
        matcher = re.compile(fnmatch.translate(spell(pattern).replace("[", "[[]")))
        found[:] = [matcher.match(spell(name)) is not None for name in names]
        if found.any():
            break
    return found


def _listed(text: str) -> list[str]:
    """The patterns of a list with commas or blanks between them."""
    patterns: list[str] = []
    for piece in re.split(r"[\s,;]+", text):
        if patterns and bracket_depth(patterns[-1]) > 0:
            patterns[-1] += f",{piece}"
        elif piece:
            patterns.append(piece)
    return patterns


def column_stages(model: LinearModel, first_stage: str | Iterable[str] | None) -> Ints:
    given = [first_stage] if isinstance(first_stage, str) else list(first_stage or ())
    if not (given := [text.strip() for text in given if text.strip()]):
        raise InputError(
            "name the first-stage variables (first_stage, or --first-stage on the command line); "
            f"the model has {some(name_patterns(model), 8)}"
        )
    first = np.zeros(model.column_count, dtype=bool)
    for text in given:
        for pattern in [text] if text in model.column_names else _listed(text) or [text]:
            if not (found := _matches(pattern, model.column_names)).any():
                known = name_patterns(model)
                near = difflib.get_close_matches(pattern[:200], {*known, *model.column_names})
                hint = f"did you mean {' or '.join(near)}?" if near else f"the model has {some(known, 8)}"
                raise InputError(f"the first-stage pattern {quoted(pattern)} matches no variable; {hint}")
            first |= found
    if first.all():
        raise InputError(
            "the first-stage patterns match every variable, which leaves none for the second stage"
        )
    return np.where(first, 0, 1)


def row_stages(model: LinearModel, column_stage: Ints, entries: RandomEntries | None = None) -> Ints:
    """A row is of the second stage if it has a second-stage variable or a random number."""
    stage = (abs(model.matrix) @ column_stage > 0).astype(np.int64)
    if entries is not None:
        stage[entries.row[entries.row >= 0]] = 1
    return stage
