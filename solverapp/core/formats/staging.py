"""Gives a deterministic model its stages, and a list of scenarios its tree."""

import difflib
from collections.abc import Iterable, Sequence

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.entries import RandomEntries
from solverapp.core.model.linear import LinearModel
from solverapp.core.model.names.matcher import listed_patterns
from solverapp.core.model.tree import FORESIGHT

# One text with blanks or commas between its patterns, or several such texts.
Patterns = str | Iterable[str]

MOST_STAGES = 1000
# For more families than these, a pattern is not worth a pass over all names.
_MOST_FAMILIES_SHOWN = 200


def stage_names(count: int) -> tuple[str, ...]:
    return tuple(f"STAGE{number + 1}" for number in range(count))


def name_patterns(model: LinearModel) -> dict[str, int]:
    """A pattern for each family of variables, such as open_* or x[*], with the number that it stands for."""
    columns = model.columns
    return {
        columns.pattern_of(family) if at < _MOST_FAMILIES_SHOWN else family.name: len(family.members)
        for at, family in enumerate(columns.families)
    }


def texts_of(given: Patterns | None) -> list[str]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given or ""]
    if not all(isinstance(item, str) for item in items):
        raise InputError("patterns of names are texts, such as 'open_*'")
    return [text.strip() for text in items if text.strip()]


def stage_patterns(first_stage: Patterns | None, stages: Iterable[Patterns] | None) -> list[list[str]]:
    """For each stage that was named. `first_stage` adds to the first of the `stages`."""
    if isinstance(stages, str):
        raise InputError("stages is a list with an item for each stage, such as [['open_*'], ['make[*,2]']]")
    listed = [texts_of(each) for each in stages or ()] or [[]]
    listed[0] = texts_of(first_stage) + listed[0]
    if len(listed) > MOST_STAGES:
        raise InputError(f"there can be at most {MOST_STAGES:,} stages")
    return listed if any(listed) else []


def numbered_stages(assignments: Iterable[str]) -> list[list[str]]:
    """From texts of the form N=PATTERNS."""
    stages: list[list[str]] = []
    for text in assignments:
        number, equals, patterns = (part.strip() for part in text.partition("="))
        if not (equals and number.isdecimal() and len(number) < 5 and 1 <= int(number) <= MOST_STAGES):
            raise InputError(f"a stage is given as N=PATTERNS, such as 2=make[*,2]; got {quoted(text)}")
        stages += [[] for _ in range(int(number) - len(stages))]
        stages[int(number) - 1].append(patterns)
    return stages


def column_stages(
    model: LinearModel, first_stage: Patterns | None, stages: Iterable[Patterns] | None = None
) -> Ints:
    """A variable takes the earliest stage that matches it. The rest form one more stage."""
    if not (patterns := stage_patterns(first_stage, stages)):
        raise InputError(
            "name the first-stage variables (first_stage, or --first-stage on the command line); "
            f"the model has {some(name_patterns(model), 8)}"
        )
    stage = np.full(model.column_count, len(patterns))
    for number, texts in enumerate(patterns):
        if not texts:
            raise InputError(f"stage {number + 1} has no patterns, but a later stage has")
        what = f"stage {number + 1}" if number else "first-stage"
        chosen = matched(model, texts, what) & (stage > number)
        if not chosen.any():
            raise InputError(f"the {what} patterns match only variables of earlier stages")
        stage[chosen] = number
    if not stage.any():
        raise InputError(
            "the first-stage patterns match every variable, which leaves none for the second stage"
        )
    return stage


def matched(model: LinearModel, texts: Sequence[str], what: str) -> Flags:
    chosen, places = (
        np.zeros(model.column_count, dtype=bool),
        {n: at for at, n in enumerate(model.column_names)},
    )
    for text in texts:
        for pattern in [text] if text in places else listed_patterns(text) or [text]:
            if pattern in places and "*" not in pattern and "?" not in pattern:
                chosen[places[pattern]] = True
            elif (found := model.columns.matching(pattern)).any():
                chosen |= found
            else:
                hint = pattern_hint(model, pattern)
                raise InputError(f"the {what} pattern {quoted(pattern)} matches no variable; {hint}")
    return chosen


def pattern_hint(model: LinearModel, pattern: str) -> str:
    known = name_patterns(model)
    if near := difflib.get_close_matches(pattern[:200], dict.fromkeys((*known, *model.column_names))):
        return f"did you mean {' or '.join(near)}?"
    advice = model.columns.advice_if_nameless()
    return f"the model has {some(known, 8)}" + (f", so {advice}" if advice else "")


def row_stages(model: LinearModel, column_stage: Ints, entries: RandomEntries | None = None) -> Ints:
    """A row is of the stage of its latest variable, and at least of the second if it has a random number."""
    stage, cells = np.zeros(model.row_count, dtype=np.int64), model.matrix.tocoo()
    np.maximum.at(stage, cells.row[cells.data != 0], column_stage[cells.col[cells.data != 0]])
    if entries is not None:
        rows, columns = entries.row[entries.row >= 0], entries.column[entries.row >= 0]
        np.maximum.at(stage, rows, np.where(columns >= 0, column_stage[columns], 0).clip(min=1))
    return stage


def shared_nodes(values: Floats, entry_stage: Ints, stages: int) -> Ints:
    """The nodes of a tree in which scenarios that agree so far share one, in the order of their scenarios."""
    nodes = np.zeros((len(values), stages), dtype=np.int64)
    for stage in range(1, stages - 1):
        history = np.column_stack([nodes[:, stage - 1], values[:, entry_stage == stage] + 0.0])
        _, first, node = np.unique(history, axis=0, return_index=True, return_inverse=True)
        nodes[:, stage] = np.argsort(np.argsort(first))[node.ravel()]
    nodes[:, -1] = np.arange(len(values))
    return nodes


def fan_warning(values: Floats, nodes: Ints) -> str | None:
    """For three stages or more."""
    if nodes.shape[1] < 3 or len(nodes) < 2 or nodes[:, 1].max() + 1 < len(np.unique(values, axis=0)):
        return None
    return (
        f"{FORESIGHT} and later decisions foresee it; the plan will look better than it is. Give a tree, in "
        "which several scenarios share their first values; or reduce the paths to one, or fit a Markov chain "
        "to them (`markov`)"
    )
