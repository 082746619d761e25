"""Find simple recourse in the matrix: each row is put right by columns of its own."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from solverapp.core.algorithms.simple_recourse.tiers import Demand, Tiers
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.linear import with_infinities
from solverapp.core.model.marginals import DiscreteLaw, Marginal, marginals
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Program, row_extremes
from solverapp.core.model.structure import why_not_plain_two_stage
from solverapp.core.transforms.extensive import expected_constant

# Tiers this many times their row's numbers would cancel against the constant, and take its digits along.
_WIDEST_TIER = 1e6


@dataclass(frozen=True)
class SimpleRecourse:
    """The first stage's cost, plus `prices[k] * E (demands[k] - tenders[k] @ x)⁺` for each term k.

    Where `whole` is set, the shortfall is rounded up first. A surplus is the shortfall of the negated row.
    A tiered row has the mixture of `tiers.py` as its demand.
    Rows that a recourse can put right from one side only have become rows of `first`.
    """

    first: Program
    tenders: sparse.csr_array
    demands: list[Demand]
    prices: Floats
    whole: Flags
    # A row that no plan meets in every outcome, and a row whose recourse pays without end.
    impossible_row: str | None
    unbounded_row: str | None


_found: WeakKeyDictionary[Problem, SimpleRecourse | str] = WeakKeyDictionary()


def detect(problem: Problem) -> SimpleRecourse | str:
    """The form of the problem turned to minimise, or why it has none."""
    if problem not in _found:
        _found[problem] = (
            why_not_plain_two_stage(problem)
            or _why_not_simple(plain := _with_caps_as_bounds(problem))
            or _form(plain)
        )
    return _found[problem]


def _with_caps_as_bounds(problem: Problem) -> Problem:
    """A tier's width is often written as a row of its own, such as `y <= 10`."""
    core, (rows, columns) = problem.core, problem.cells()
    is_single = (np.bincount(rows, minlength=core.row_count) == 1) & np.isnan(core.ranges)
    is_single[problem.entries.row[problem.entries.row >= 0]] = False
    is_shared = (np.bincount(columns, minlength=core.column_count) > 1) & (problem.column_stage > 0)
    cells = core.matrix.tocoo()
    sides = np.where(cells.data > 0, "L", "G") == core.row_kind[cells.row]
    if not (caps := sides & (cells.data != 0) & is_single[cells.row] & is_shared[cells.col]).any():
        return problem
    upper, row_kind = core.upper.astype(float), core.row_kind.copy()
    limits = with_infinities(core.rhs[cells.row[caps]]) / cells.data[caps]
    np.minimum.at(upper, cells.col[caps], limits)
    row_kind[cells.row[caps]] = "N"
    matrix = sparse.csr_array((cells.data[~caps], (cells.row[~caps], cells.col[~caps])), cells.shape)
    rhs = np.where(row_kind == core.row_kind, core.rhs, 0.0)
    return replace(problem, core=replace(core, matrix=matrix, upper=upper, row_kind=row_kind, rhs=rhs))


def _why_not_simple(problem: Problem) -> str | None:
    core, entries, later = problem.core, problem.entries, problem.columns_of(1)
    uses = np.bincount(problem.cells()[1], minlength=core.column_count)[later]
    if (uses != 1).any():
        name = core.column_names[later[np.argmax(uses != 1)]]
        return f"it needs simple recourse, with each recourse column in exactly one row, and {name} is not"
    if (shifted := (core.lower[later] != 0) | (core.upper[later] < 0)).any():
        name = core.column_names[later[np.argmax(shifted)]]
        return f"it needs recourse columns that run upwards from 0, and {name} does not"
    if (stepped := core.integer[later] & np.isfinite(core.upper[later])).any():
        name = core.column_names[later[np.argmax(stepped)]]
        return f"it takes tiers of continuous columns only, and {name} is a bounded integer"
    other = (problem.entry_stage > 0) & ~np.isin(entries.kind, (EntryKind.RHS, EntryKind.OBJECTIVE_RHS))
    if other.any():
        return f"it takes random right-hand sides only, and {problem.entry_names[np.argmax(other)]} is random"
    if (ranged := (problem.row_stage > 0) & ~np.isnan(core.ranges)).any():
        return f"it takes no ranged recourse rows, and {core.row_names[np.argmax(ranged)]} is one"
    return None


def _demands(problem: Problem, rows: Ints) -> list[Marginal] | str:
    random = problem.entries.where(EntryKind.RHS)
    laws = dict(
        zip(problem.entries.row[random].tolist(), marginals(problem.distribution, random), strict=True)
    )
    demands = []
    for row in rows.tolist():
        law, name = (
            laws[row] if row in laws else DiscreteLaw.certain(problem.core.rhs[row]),
            problem.core.row_names[row],
        )
        if law is None:
            return f"the right-hand side of {name} is a sum of variables whose law it cannot find"
        if isinstance(law, DiscreteLaw) and max(map(abs, law.support)) >= 1e20:
            return f"the right-hand side of {name} is infinite in some outcomes"
        demands.append(law)
    return demands


def _form(problem: Problem) -> SimpleRecourse | str:
    core, own = problem.core, problem.columns_of(0)
    model = Program.of(problem.model_at(problem.distribution.mean()))
    rows = problem.rows_of(1)
    if isinstance(demands := _demands(problem, rows), str):
        return demands
    recourse = sparse.coo_array(model.matrix[rows][:, problem.columns_of(1)])
    recourse.eliminate_zeros()
    columns, kinds = problem.columns_of(1)[recourse.col], core.row_kind[rows]
    # The cheapest price of raising each row by one, and of lowering it. A row's slack is free.
    up, down = (
        np.where(np.isin(kinds, ("L", "N")), 0.0, np.inf),
        np.where(np.isin(kinds, ("G", "N")), 0.0, np.inf),
    )
    endless = np.isinf(model.upper[columns])
    for prices, side in ((up, endless & (recourse.data > 0)), (down, endless & (recourse.data < 0))):
        np.minimum.at(prices, recourse.row[side], model.cost[columns[side]] / np.abs(recourse.data[side]))
    technology = sparse.csr_array(model.matrix[rows][:, own])
    # A term is measured in whole recourse units, or else so that 1 lies among its row's coefficients.
    units, whole = np.clip(1.0, *row_extremes(technology)), np.zeros(len(rows), dtype=bool)
    counts = np.bincount(recourse.row, minlength=len(rows))
    for cell in np.flatnonzero(model.integer[columns]):
        row, step = recourse.row[cell], recourse.data[cell]
        if counts[row] > 1 or kinds[row] != ("G" if step > 0 else "L") or model.cost[columns[cell]] < 0:
            return (
                "an integer recourse column must be alone in an inequality, cover its shortfall and have a "
                f"cost, and {core.column_names[columns[cell]]} does not"
            )
        units[row], whole[row] = step, True
    laws = [law.times(1 / unit) for law, unit in zip(demands, units, strict=True)]
    tenders = sparse.csr_array(sparse.diags_array(1 / units) @ technology)
    up, down = np.where(units > 0, up, down) * np.abs(units), np.where(units > 0, down, up) * np.abs(units)

    # up (h - z)⁺ + down (z - h)⁺ = (up + down) (h - z)⁺ + down (z - h); a missing side is a limit on z.
    slopes = np.where(np.isfinite(down), down, np.where(np.isfinite(up), -up, 0.0))
    weights, ends, constant = up + down, np.zeros((len(rows), 2)), 0.0
    mixed: list[Demand] = list(laws)
    for row in np.unique(recourse.row[~endless]).tolist():
        cells, law = np.flatnonzero(~endless & (recourse.row == row)), laws[row]
        steps, tiered = recourse.data[cells] / units[row], columns[cells]
        reaches = steps * model.upper[tiered]
        if np.abs(reaches).max() > _WIDEST_TIER * max(abs(law.mean) + law.tail(law.mean)[1], 1.0):
            name = core.column_names[tiered[np.argmax(np.abs(reaches))]]
            return f"the bound of {name} dwarfs its row's numbers; if it stands for no limit, leave it out"
        tiers = Tiers.of(reaches, model.cost[tiered] / steps, up[row], down[row])
        slopes[row], weights[row], ends[row] = -tiers.slope, tiers.rises.sum(), tiers.ends
        constant += tiers.constant
        if len(tiers.kinks):
            mixed[row] = tiers.mixture(law)
    supports = np.array([law.support for law in laws]).reshape(-1, 2)
    least = np.where(np.isinf(up), supports[:, 1] - ends[:, 1], -np.inf)
    most = np.where(np.isinf(down), supports[:, 0] - ends[:, 0], np.inf)
    # Tiers that span the support exactly may miss it by their rounding.
    least = np.where(least <= most + 1e-12 * np.abs(ends).sum(axis=1), np.minimum(least, most), least)
    impossible = (least > most) | np.isposinf(least) | np.isneginf(most)
    limited = np.flatnonzero(np.isinf(up + down) & ~impossible)
    constant -= float(slopes @ [law.mean for law in laws])
    first = replace(
        model.part(problem.rows_of(0), own),
        cost=model.cost[own] + tenders.T @ slopes,
        constant=core.sense.sign * expected_constant(problem) + constant,
    )
    unbounded = up + down < -1e-12 * np.abs(slopes)
    terms = np.flatnonzero(np.isfinite(weights) & (weights > 0))
    return SimpleRecourse(
        first.with_rows(tenders[limited], least[limited], most[limited]),
        tenders[terms],
        [mixed[term] for term in terms],
        weights[terms],
        whole[terms],
        *(
            core.row_names[rows[np.argmax(flags)]] if flags.any() else None
            for flags in (impossible, unbounded)
        ),
    )
