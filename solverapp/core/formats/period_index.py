"""Stages from the index that is the period, and the signs that a table of two stages is really a tree.

A period's labels are numbers, dates, months or weekdays. Where the rows link each of four or more periods
with the next, they say where a year or a week starts, as in July to June; any other chain against the labels'
own order is refused. An index of another family is the period too if the two rise together over the rows that
hold both. Variables without it, and those of `first_stage`, are decided first; but one that only the last
period's rows hold is decided last. If the first period has random data, those variables get a stage of their
own before it.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from solverapp.core.errors import InputError
from solverapp.core.formats.staging import (
    MOST_STAGES,
    Patterns,
    column_stages,
    matched,
    stage_patterns,
)
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.entries import RandomEntries
from solverapp.core.model.linear import LinearModel
from solverapp.core.model.names.families import Family
from solverapp.core.model.names.spellings import plain_spelling
from solverapp.core.model.problem import Problem

_CALENDARS = ("jan feb mar apr may jun jul aug sep oct nov dec", "mon tue wed thu fri sat sun")
_YEAR_LAST = re.compile(r"\D*(?:\d\d?\D+){1,2}\d{4}")
_MOST_FAMILIES = 100
_MOST_CHOICES = 8
# An index of another family is the period too if the two rise together, over the rows that hold both.
_LEAST_CORRELATION = 0.8


@dataclass(frozen=True, eq=False)
class Period:
    """`rank[j]` is the place among the `labels` of column j's period, or -1 if it has none."""

    spelling: str
    labels: tuple[str, ...]
    families: tuple[tuple[str, int], ...]
    rank: Ints


def stages_of(
    model: LinearModel,
    first_stage: Patterns | None,
    stages: Iterable[Patterns] | None,
    period: str | None,
    entries: RandomEntries | None = None,
) -> Ints:
    """By patterns, or by the index FAMILY:N. Then `first_stage` names variables that are decided earlier."""
    if not period:
        return column_stages(model, first_stage, stages)
    if len(patterns := stage_patterns(first_stage, stages)) > 1:
        raise InputError("give the stages either by a period or by patterns, not both")
    rank = _named(model, period).rank.copy()
    # A variable without a period is decided first, unless only the last period's rows hold it.
    cells, latest = model.matrix.tocoo(), _latest(model.matrix, rank)
    earliest = np.full(model.column_count, rank.max() + 1)
    np.minimum.at(earliest, cells.col, np.where(latest >= 0, latest, rank.max() + 1)[cells.row])
    rank[(rank < 0) & (earliest == rank.max())] = rank.max()
    if patterns:
        rank[matched(model, patterns[0], "first-stage")] = -1
    # The first period's decisions follow its data, if that is random and something is decided before.
    follows = False
    if entries is not None and (rank < 0).any():
        first = _latest(model.matrix, rank)[entries.row[entries.row >= 0]]
        follows = bool((first == 0).any() or (rank[entries.column[entries.row < 0]] == 0).any())
    stage = np.unique(rank + 1 if follows else rank.clip(min=0), return_inverse=True)[1]
    if not stage.any():
        raise InputError("the first-stage patterns match every variable of the later periods")
    return stage


def periods_of(model: LinearModel) -> list[Period]:
    """The indices whose labels have an order. Those whose rows link one period with the next come first."""
    found: list[Period] = []
    for family in _largest(model):
        for index in reversed(range(family.width)):
            is_new = not any((family.name, index) in each.families for each in found)
            if is_new and len(found) < _MOST_CHOICES and _ordered(family.labels(index)):
                found.append(_spread(model, family, index))
    return sorted(found, key=lambda period: not _has_links(model, period))


def _largest(model: LinearModel) -> list[Family]:
    return sorted(model.columns.families, key=lambda family: -len(family.members))[:_MOST_FAMILIES]


def _named(model: LinearModel, text: str) -> Period:
    name, colon, number = (part.strip() for part in text.rpartition(":"))
    name, number = (name, number) if colon else (number, "")
    for family in model.columns.families:
        if plain_spelling(family.name) == plain_spelling(name) and family.width:
            index = int(number) - 1 if number.isdecimal() and len(number) < 5 else -1
            index = 0 if family.width == 1 and not number else index
            if not 0 <= index < family.width:
                raise InputError(f"say which index is the period, from {name}:1 to {name}:{family.width}")
            if not _ordered(labels := family.labels(index)):
                raise InputError(
                    f"the labels of {quoted(text)} ({some(labels)}) are not 2 to {MOST_STAGES:,} numbers, "
                    "dates or months; give the stages by patterns"
                )
            period = _spread(model, family, index)
            if chain := _other_chain(model, period):
                raise InputError(
                    f"the rows link the labels of {quoted(text)} as {some(chain)}, which is not their "
                    "natural order; give the stages by patterns"
                )
            return period
    choices = some(each.spelling for each in periods_of(model)) or "none"
    raise InputError(f"the period is FAMILY:INDEX, and {quoted(text)} is not; the model has {choices}")


def _ordered(labels: Iterable[str]) -> tuple[str, ...]:
    """In their natural order, or nothing if they have none."""
    labels = list(labels)
    if not 2 <= len(labels) <= MOST_STAGES:
        return ()
    for calendar in map(str.split, _CALENDARS):
        if all(label[:3].lower() in calendar for label in labels):
            places = {label: calendar.index(label[:3].lower()) for label in labels}
            # A season may run over the new year: it starts after the widest gap.
            used = sorted(set(places.values()))
            start = max(used, key=lambda at: (at - used[used.index(at) - 1]) % len(calendar))
            ordered = sorted(labels, key=lambda label: (places[label] - start) % len(calendar))
            return tuple(ordered) if len(used) == len(labels) else ()
    if len({re.sub(r"\d+", "0", label) for label in labels}) > 1 or max(map(len, labels)) > 100:
        return ()
    numbers = {label: [int(digits) for digits in re.findall(r"\d+", label)] for label in labels}
    if all(map(_YEAR_LAST.fullmatch, labels)):
        is_month_first = any(each[-2] > 12 for each in numbers.values())
        numbers = {
            key: [each[-1], *each[:-1]] if is_month_first else each[::-1] for key, each in numbers.items()
        }
    return tuple(sorted(labels, key=numbers.__getitem__))


def _latest(matrix: sparse.csr_array, rank: Ints) -> Ints:
    """The greatest rank in each row, or -1."""
    ranked = sparse.csr_array(
        ((rank[matrix.indices] + 1) * (matrix.data != 0), matrix.indices, matrix.indptr), shape=matrix.shape
    )
    return ranked.max(axis=1).toarray().ravel() - 1


def _ends(matrix: sparse.csr_array, rank: Ints) -> tuple[Ints, Ints]:
    """The least and the greatest rank in each row. Without any, the greatest is -1."""
    last = rank.max()
    return last - _latest(matrix, np.where(rank >= 0, last - rank, -1)), _latest(matrix, rank)


def _links(earliest: Ints, latest: Ints) -> set[tuple[int, int]]:
    return set(zip(earliest[earliest < latest].tolist(), latest[earliest < latest].tolist(), strict=True))


def _spread(model: LinearModel, anchor: Family, index: int) -> Period:
    """Finds the same index in the other families."""
    chosen, labels = {anchor.name: (anchor, index)}, _ordered(anchor.labels(index))
    waiting = [family for family in _largest(model) if family is not anchor and family.width]
    while True:
        ends, count = _ends(model.matrix, _ranks(model, chosen.values(), labels)), len(chosen)
        for family in [each for each in waiting if each.name not in chosen]:
            fits = [(_fit(model, family, at, labels, ends), at) for at in range(family.width)]
            if (best := max(fits))[0] >= _LEAST_CORRELATION:
                chosen[family.name] = (family, best[1])
                labels = _ordered({*labels, *family.labels(best[1])})
                break
        if len(chosen) == count:
            families = tuple((name, at) for name, (_, at) in chosen.items())
            labels = _from_start(labels, _links(*ends))
            return Period(
                f"{anchor.name}:{index + 1}", labels, families, _ranks(model, chosen.values(), labels)
            )


def _from_start(labels: tuple[str, ...], links: set[tuple[int, int]]) -> tuple[str, ...]:
    """A year from July, or weeks over the new year, start where the ring of links is open."""
    ring = {(at, at + 1) for at in range(len(labels) - 1)} | {(0, len(labels) - 1)}
    # Of three periods, the first may as well be one to which both others refer.
    if len(labels) < 4 or not links < ring or len(ring - links) > 1:
        return labels
    ((before, after),) = ring - links
    return labels[after:] + labels[:after] if after == before + 1 else labels


def _other_chain(model: LinearModel, period: Period) -> list[str]:
    """The labels as the rows link them, each with the next, if that is in another order than their own."""
    links, count = _links(*_ends(model.matrix, period.rank)), len(period.labels)
    is_star = all(first == 0 for first, _ in links) and all(map(str.isdecimal, period.labels))
    if len(links) != count - 1 or all(last == first + 1 for first, last in links) or is_star:
        return []
    graph = sparse.csr_array((np.ones(len(links)), tuple(np.array(list(links)).T)), shape=(count, count))
    degrees = np.bincount(np.ravel(list(links)), minlength=count)
    chain = csgraph.depth_first_order(graph, degrees.argmin(), directed=False, return_predecessors=False)
    return [period.labels[at] for at in chain] if len(chain) == count and degrees.max() <= 2 else []


def _ranks(model: LinearModel, chosen: Iterable[tuple[Family, int]], labels: tuple[str, ...]) -> Ints:
    rank, places = np.full(model.column_count, -1), {label: at for at, label in enumerate(labels)}
    for family, index in chosen:
        rank[family.members] = [places[each[index]] for each in family.indices]
    return rank


def _fit(
    model: LinearModel, family: Family, index: int, labels: tuple[str, ...], ends: tuple[Ints, Ints]
) -> float:
    own = family.labels(index)
    if not set(own) & set(labels) or not (both := _ordered({*labels, *own})):
        return 0.0
    least, ranks = _ends(model.matrix, _ranks(model, [(family, index)], both))
    shared = (ranks >= 0) & (ends[1] >= 0)
    if not shared.any():
        return 0.0
    places = np.array([both.index(label) for label in labels])
    first, others = (places[each[shared]] for each in ends)
    if np.ptp(ranks[shared]) and np.ptp(others):
        # A row that links the last label with the first, as a cyclic stock does, spoils the correlation.
        agrees = ((ranks[shared] == others) | ((ranks[shared] == first) & (least == ranks)[shared])).all()
        return max(float(np.corrcoef(ranks[shared], others)[0, 1]), _LEAST_CORRELATION * bool(agrees))
    return float((ranks[shared] == others).all())


def _has_links(model: LinearModel, period: Period) -> bool:
    """Whether some row holds two neighbouring periods and no others, as a balance of stock does."""
    return any(last == first + 1 for first, last in _links(*_ends(model.matrix, period.rank)))


def tree_warning(problem: Problem, values: Floats) -> str | None:
    """For two stages, if groups of scenarios agree on their early data and part on the later."""
    if problem.stages != 2 or len(values) < 4:
        return None
    for early, cure in _early_entries(problem, values):
        if 0 < len(early) < values.shape[1] and _is_branching(values, early):
            return (
                "the table has the shape of a tree: groups of scenarios agree on "
                f"{problem.entry_names[early[0]]} and part later. Read as two stages, every later decision "
                "foresees the whole future, and the plan looks better than it is. If the data come to light "
                f"over time, {cure}"
            )
    return None


def _early_entries(problem: Problem, values: Floats) -> Iterator[tuple[Ints, str]]:
    """The entries that may be known first: by a period, or else by the order of the scenarios."""
    model, entries = problem.core, problem.entries
    # Most tables end here, before any name is parsed.
    if not any(2 * len(np.unique(column)) <= len(values) for column in values.T):
        return
    for period in (each for each in periods_of(model) if _has_links(model, each)):
        rank = np.where(problem.column_stage > 0, period.rank, -1)
        own = np.where(entries.row >= 0, _latest(model.matrix, rank)[entries.row], rank[entries.column])
        if len(dated := own[(own >= 0) & (values != values[0]).any(axis=0)]):
            yield np.flatnonzero(own == dated.min()), f"set period to {period.spelling}, or name each stage"
    changes = values[1:] != values[:-1]
    counts = changes.sum(axis=0)
    if counts.any() and (entries.row >= 0).all():
        slowest = changes[:, np.argmin(np.where(counts > 0, counts, len(values)))]
        early = ~changes[~slowest].any(axis=0) & (counts > 0)
        starts = values[np.append(0, np.flatnonzero(slowest) + 1)][:, early]
        later = model.matrix[:, problem.columns_of(1)] != 0
        touched = [later[entries.row[side]].sum(axis=0) > 0 for side in (early, ~early & (counts > 0))]
        if len(np.unique(starts, axis=0)) == len(starts) and (touched[0] & touched[1]).any():
            yield np.flatnonzero(early), "name the variables of each stage"


def _is_branching(values: Floats, early: Ints) -> bool:
    group, sizes = np.unique(values[:, early], axis=0, return_inverse=True, return_counts=True)[1:]
    parted = len(np.unique(values, axis=0)) > group.max() + 1
    return bool(parted and 1 < len(sizes) <= len(values) / 2)
