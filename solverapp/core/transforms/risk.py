"""Mean-CVaR as an expectation, by the formula of Rockafellar and Uryasev (2000).

CVaR is the least value over t of `t + E (cost − t)⁺ / (1 − level)`. So t joins the first stage, and the
excess over it joins the last, with one row. Scenarios stay apart, and decomposition still applies.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Flags, Ints
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.problem import Distribution, Problem
from solverapp.core.model.program import widened
from solverapp.core.model.risk import MeanCvar
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.variants import with_entries


def has_certain_first_stage_cost(problem: Problem) -> bool:
    entries = problem.entries
    own_cost = (entries.kind == EntryKind.COST) & (problem.entry_stage == 0)
    return not (own_cost | (entries.kind == EntryKind.OBJECTIVE_RHS)).any()


def with_risk(problem: Problem, risk: MeanCvar) -> Problem:
    """Its expected objective is the problem's measure; the worst outcomes of a profit are the lowest.

    The problem's own columns keep their places, so its plan is the start of the new one.
    """
    core, entries, sign = problem.core, problem.entries, problem.sense.sign
    row, last = core.row_count, max(problem.stages - 1, 1)
    random = np.flatnonzero(entries.in_objective)
    is_cost = entries.kind[random] == EntryKind.COST
    # A certain cost counts the same in the mean and in CVaR, so it stays out of the row.
    at_risk = problem.column_stage > 0
    at_risk[entries.column[random[is_cost]]] = True
    # The row: sign × cost − t − excess ≤ 0, where a random constant is the negative of its entry.
    added = sparse.csr_array(np.append(sign * core.cost * at_risk, [-1.0, -1.0])[None])
    least, most = _cost_range(problem, at_risk) if is_cost.all() else (-np.inf, np.inf)
    taken = {*core.column_names, *core.row_names, core.objective_name, *problem.stage_names}
    threshold, excess, row_name, stage_name = (
        _free_name(name, taken) for name in ("value_at_risk", "excess_over_value_at_risk", "risk", "outcome")
    )
    return replace(
        problem,
        core=replace(
            core,
            column_names=(*core.column_names, threshold, excess),
            row_names=(*core.row_names, row_name),
            cost=np.append(
                core.cost * (1 - risk.weight * at_risk),
                sign * risk.weight * np.array([1, 1 / (1 - risk.level)]),
            ),
            matrix=sparse.vstack([widened(core.matrix, core.column_count + 2), added], format="csr"),
            row_kind=np.append(core.row_kind, "L"),
            rhs=np.append(core.rhs, 0.0),
            ranges=np.append(core.ranges, np.nan),
            lower=np.append(core.lower, [least, 0.0]),
            upper=np.append(core.upper, [most, np.inf]),
            integer=np.append(core.integer, [False, False]),
        ),
        stage_names=(*problem.stage_names, stage_name)[: last + 1],
        column_stage=np.append(problem.column_stage, [0, last]),
        row_stage=np.append(problem.row_stage, last),
        entries=RandomEntries(
            np.append(entries.kind, np.where(is_cost, EntryKind.COEFFICIENT, EntryKind.RHS)),
            np.append(entries.row, np.full(len(random), row)),
            np.append(entries.column, entries.column[random]),
        ),
        distribution=_with_copies(problem.distribution, random).scaled(
            np.append(1 - risk.weight * entries.in_objective, np.full(len(random), sign))
        ),
    )


def _free_name(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _with_copies(distribution: Distribution, copied: Ints) -> Distribution:
    longer = with_entries(distribution, np.append(np.arange(distribution.entry_count), copied))
    if isinstance(longer, ScenarioTree) and longer.nodes.shape[1] == 1:
        return ScenarioTree.fan(longer.values, longer.probabilities, longer.names)
    return longer


def least_recourse_cost(problem: Problem) -> float:
    """What the columns' bounds alone say of the later stages' minimising cost, in any scenario."""
    return _cost_range(problem, problem.column_stage > 0)[0] if problem.scenarios else -np.inf


def _cost_range(problem: Problem, columns: Flags) -> tuple[float, float]:
    """Of these columns' minimising cost within their bounds. The best t is one of its outcomes."""
    core, entries = problem.core, problem.entries
    ends = {
        EntryKind.COST: [core.cost, core.cost],
        EntryKind.LOWER: [core.lower],
        EntryKind.UPPER: [core.upper],
    }
    arrays = {kind: np.array(vectors) for kind, vectors in ends.items()}
    support = np.array(problem.distribution.support())
    for kind, sides in ((EntryKind.COST, [0, 1]), (EntryKind.LOWER, [0]), (EntryKind.UPPER, [1])):
        chosen = entries.where(kind)
        arrays[kind][:, entries.column[chosen]] = support[sides][:, chosen]
    bounds = np.vstack([arrays[EntryKind.LOWER], arrays[EntryKind.UPPER]])
    with np.errstate(invalid="ignore"):
        corners = (problem.sense.sign * arrays[EntryKind.COST][:, None] * bounds)[:, :, columns]
    corners[np.isnan(corners)] = 0.0
    least, most = float(corners.min(axis=(0, 1)).sum()), float(corners.max(axis=(0, 1)).sum())
    # Huge stand-ins for infinity would only harm the masters.
    return least if abs(least) < 1e12 else -np.inf, most if abs(most) < 1e12 else np.inf
