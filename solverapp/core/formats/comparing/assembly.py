"""Gives the differences between scenarios' models their stages and their tree.

A decision is shared by all scenarios through its node, so it must meet the bounds and rows of each of them:
its bounds are their intersection, and a row that differs among them moves to a stage that tells them apart.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.comparing.differences import Differences, first_known, varies
from solverapp.core.formats.staging import fan_warning, row_stages, shared_nodes, stage_names
from solverapp.core.formats.text import some
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree


def assemble(
    found: Differences,
    column_stage: Ints,
    probabilities: Floats,
    names: Sequence[str],
    *,
    nodes: Ints | None = None,
    name: str = "",
    warnings: Sequence[str] = (),
) -> Problem:
    """Without `nodes`, scenarios that agree so far share one. Takes over `found.values`."""
    core, entries, values = found.core, found.entries, found.values
    stages = int(column_stage.max()) + 1 if nodes is None else nodes.shape[1]
    notes = [*found.warnings, *warnings, *_check_shared(found, column_stage)]
    own_stage = row_stages(core, column_stage)
    cells = entries.where(EntryKind.COEFFICIENT)
    np.maximum.at(own_stage, entries.row[cells], column_stage[entries.column[cells]])
    if nodes is None:
        if stages > 2:
            _check_numbered_rows(found, column_stage, own_stage)
        nodes = _inferred_nodes(found, _entry_stages(entries, column_stage, own_stage, stages), stages)
        notes += filter(None, [fan_warning(np.nan_to_num(values), nodes)])
    row_stage = _informed_stages(entries, values, own_stage, nodes)
    if len(moved := np.flatnonzero(row_stage > own_stage)):
        rows = some(core.row_names[row] for row in moved)
        notes.append(
            f"rows that differ between scenarios that share their variables must hold in each: {rows}"
        )
    notes += _intersect_bounds(found, column_stage, nodes, names)
    random = varies(values)
    early = random & (entries.kind == EntryKind.COST) & (column_stage[entries.column] == 0)
    if early.any():
        columns = some(core.column_names[column] for column in entries.column[early])
        notes.append(f"the random costs of first-stage variables count by their mean: {columns}")
    if len(names) > 1 and not len(entries):
        notes.append("all scenarios have the same model, so nothing is random")
    is_numbered = all(each == f"S{number}" for number, each in enumerate(names, 1))
    bounds = {"lower": core.lower.copy(), "upper": core.upper.copy()}
    for kind, vector in ((EntryKind.LOWER, "lower"), (EntryKind.UPPER, "upper")):
        bounds[vector][entries.column[entries.where(kind)]] = values[0, entries.where(kind)]
    return Problem(
        name=name or "scenarios",
        core=replace(core, lower=bounds["lower"], upper=bounds["upper"]),
        stage_names=stage_names(stages),
        column_stage=column_stage,
        row_stage=row_stage,
        entries=RandomEntries(entries.kind[random], entries.row[random], entries.column[random]),
        distribution=ScenarioTree(
            np.ascontiguousarray(values if random.all() else values[:, random]),
            probabilities,
            nodes,
            None if is_numbered else tuple(names),
        ),
        warnings=tuple(notes),
    )


def _check_shared(found: Differences, column_stage: Ints) -> Iterator[str]:
    """Names are all that ties one scenario's plan to another's."""
    core, entries, count = found.core, found.entries, len(found.values)
    bounds = entries.where(EntryKind.LOWER)
    holders = np.full(core.column_count, count)
    holders[entries.column[bounds]] -= np.isnan(found.values[:, bounds]).sum(axis=0)
    first = column_stage == 0
    partial = some(core.column_names[column] for column in np.flatnonzero(first & (holders < count)))
    if count > 1 and (holders[first] == 1).all():
        raise InputError(
            f"no first-stage variable is in more than one scenario ({partial}); a decision needs the same "
            "name in all of them"
        )
    if partial:
        yield f"first-stage variables that some scenarios lack: {partial}"
    if (holders < count).any() and (advice := core.columns.advice_if_nameless()):
        yield f"the scenarios' variables differ, so a number may not mean the same one in each, if {advice}"


def _entry_stages(entries: RandomEntries, column_stage: Ints, row_stage: Ints, stages: int) -> Ints:
    stage = np.full(len(entries), stages - 1)
    stage[entries.column >= 0] = column_stage[entries.column[entries.column >= 0]]
    stage[entries.row >= 0] = row_stage[entries.row[entries.row >= 0]]
    return stage


def _check_numbered_rows(found: Differences, column_stage: Ints, row_stage: Ints) -> None:
    """A number that means different rows in different scenarios would give a wrong tree."""
    entries, cells = found.entries, found.core.matrix.tocoo()
    random = entries.where(EntryKind.COEFFICIENT)
    random = random[column_stage[entries.column[random]] == row_stage[entries.row[random]]]
    rows, place = np.unique(entries.row[random], return_inverse=True)
    # For each row and scenario, how many variables of the row's stage have a random coefficient, or any.
    counts = np.zeros((len(rows), len(found.values)), dtype=np.int64)
    np.add.at(counts, place, found.values[:, random].T != 0)
    in_first = np.bincount(cells.row[column_stage[cells.col] == row_stage[cells.row]], None, len(row_stage))
    counts += (in_first[rows] - counts[:, 0])[:, None]
    restaged = rows[(counts == 0).any(axis=1) & (row_stage[rows] > 0)]
    if len(doubtful := np.intersect1d(found.numbered_rows, np.union1d(found.rows_not_in_all, restaged))):
        raise InputError(
            f"the rows {some(found.core.row_names[row] for row in doubtful)} have numbers for names, and are "
            "missing or of another stage in some scenarios, so it cannot be told which scenarios agree up to "
            "a stage; give the rows names"
        )


def _inferred_nodes(found: Differences, entry_stage: Ints, stages: int) -> Ints:
    values = found.values
    if stages > 2 and (unknown := np.isnan(values).any(axis=0)).any():
        # To lack a variable does not set a model apart: it takes the bounds of those that it agrees with.
        rough, values = shared_nodes(values[:, ~unknown], entry_stage[~unknown], stages), values.copy()
        for entry in np.flatnonzero(unknown):
            column = values[:, [entry]]
            filled = _by_node(np.fmax, column, rough[:, entry_stage[entry]])
            values[:, [entry]] = np.where(np.isnan(column), filled, column)
    return shared_nodes(values, entry_stage, stages)


def _by_node(combine: np.ufunc, table: Floats, node: Ints) -> Floats:
    """Each scenario gets what those through its node give together; any known value if they give none."""
    order = np.argsort(node, kind="stable")
    starts = np.searchsorted(node[order], np.arange(node.max() + 1))
    combined = combine.reduceat(table[order], starts, axis=0)[node]
    return np.where(np.isnan(combined), first_known(table), combined)


def _unsettled(table: Floats, node: Ints) -> Flags:
    return (table != table[np.unique(node, return_index=True)[1][node]]).any(axis=0)


def _informed_stages(entries: RandomEntries, values: Floats, own_stage: Ints, nodes: Ints) -> Ints:
    """For each row, the first stage from its own on in which its numbers are known."""
    stage, of_rows = own_stage.copy(), np.flatnonzero(entries.row >= 0)
    for number in range(nodes.shape[1] - 1):
        here = of_rows[stage[entries.row[of_rows]] == number]
        stage[entries.row[here[_unsettled(values[:, here], nodes[:, number])]]] = number + 1
    return stage


def _intersect_bounds(found: Differences, column_stage: Ints, nodes: Ints, names: Sequence[str]) -> list[str]:
    core, entries, values = found.core, found.entries, found.values
    narrowed: set[int] = set()
    # For first-stage columns: the tightest bound, and a scenario that sets it.
    limits: list[dict[int, tuple[float, str]]] = []
    for kind, combine in ((EntryKind.LOWER, np.fmax), (EntryKind.UPPER, np.fmin)):
        bounds = entries.where(kind)
        limits.append({})
        for stage in np.unique(column_stage[entries.column[bounds]]):
            here = bounds[column_stage[entries.column[bounds]] == stage]
            given = values[:, here]
            values[:, here] = shared = _by_node(combine, given, nodes[:, stage])
            narrowed.update(entries.column[here[((given != shared) & ~np.isnan(given)).any(axis=0)]].tolist())
            if stage == 0:
                setters = (names[at] for at in np.argmax(given == shared, axis=0))
                limits[-1] = dict(
                    zip(entries.column[here], zip(shared[0], setters, strict=True), strict=True)
                )
    for column in sorted(narrowed):
        low, by_low = limits[0].get(column, (core.lower[column], names[0]))
        high, by_high = limits[1].get(column, (core.upper[column], names[0]))
        if column_stage[column] == 0 and low > high:
            raise InputError(
                f"{core.column_names[column]} is decided before the scenario is known, but must be at least "
                f"{low:g} in scenario {by_low} and at most {high:g} in scenario {by_high}"
            )
    columns = some(core.column_names[column] for column in sorted(narrowed))
    return [
        f"bounds differ between scenarios that share a variable, and the tightest hold: {columns}"
    ] * bool(narrowed)
