"""A problem with smaller big Ms, by the arguments of `model/big_m` on the support of its random entries.

One new M serves every scenario, and any other outcome within the least and greatest value of each entry. So
the result stands in for samples, means and single scenarios too, under expectation or mean-CVaR. It does not
stand in for other costs, for values outside the support, or for a relaxation of its integer columns.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.big_m.coefficients import Tightening, tightening_of
from solverapp.core.model.big_m.intervals import IntervalProgram
from solverapp.core.model.big_m.suspects import may_have_big_m
from solverapp.core.model.entries import VECTOR_OF_KIND, EntryKind
from solverapp.core.model.judge import moved_side
from solverapp.core.model.linear import row_bounds, with_infinities
from solverapp.core.model.markov import MarkovChain
from solverapp.core.model.problem import Distribution, Problem
from solverapp.core.model.tree import ScenarioTree


def tightened(problem: Problem, *, keep_plans: bool = False) -> Problem:
    """The same optimal value and status, and no new policy; the problem itself if nothing is oversized.

    With `keep_plans`, each first-stage plan is as feasible as before, at the same cost in each scenario.
    Without it, a plan may be lost if another is as good in every scenario.
    """
    if not _may_have_big_m(problem):
        return problem
    program = interval_program(problem, keep_plans=keep_plans)
    found = usable_tightening(problem, program)
    return problem if found is None else _applied(problem, program, found)


def _may_have_big_m(problem: Problem) -> bool:
    core = problem.core
    if not core.integer.any():
        return False
    one_sided = ((core.row_kind == "L") | (core.row_kind == "G")) & ~np.isfinite(core.ranges)
    random = problem.entries.where(EntryKind.COEFFICIENT)
    return bool(one_sided[problem.entries.row[random]].any()) or may_have_big_m(
        core.matrix, core.integer, one_sided
    )


def interval_program(problem: Problem, *, keep_plans: bool = False) -> IntervalProgram:
    """The core, with the support of each random entry. Soft rows are free, and their columns are held."""
    core, entries = problem.core, problem.entries
    support = np.array(problem.distribution.support())
    vectors = {}
    for kind, name in VECTOR_OF_KIND.items():
        chosen = entries.where(kind)
        vectors[name] = np.array([getattr(core, name)] * 2, dtype=float)
        vectors[name][:, entries.vector_index[chosen]] = with_infinities(support[:, chosen])
    # A range counts by its size, so 0 is an extreme too.
    ranges = np.vstack([vectors["ranges"], np.clip(0.0, *vectors["ranges"])])
    row_kind = core.row_kind.copy()
    row_kind[problem.soft_rows] = "N"
    if keep_plans:
        # A plan may miss them by the judge's tolerance, so they cannot bound it.
        row_kind[problem.row_stage == 0] = "N"
    limits = row_bounds(row_kind, vectors["rhs"][:, None], ranges)
    row_lower, row_upper = (np.array([each.min(axis=(0, 1)), each.max(axis=(0, 1))]) for each in limits)

    fixed, random = entries.fixed_matrix(core), entries.where(EntryKind.COEFFICIENT)
    if not core.matrix.has_canonical_format:
        fixed.sum_duplicates()
    row, column = np.append(fixed.row, entries.row[random]), np.append(fixed.col, entries.column[random])
    coefficient = np.hstack([[fixed.data] * 2, support[:, random]])
    used = coefficient.any(axis=0)
    held = (problem.column_stage == 0) & keep_plans
    held[column[np.isin(row, problem.soft_rows)]] = True
    return IntervalProgram(
        row=row[used],
        column=column[used],
        coefficient=coefficient[:, used],
        row_lower=row_lower,
        row_upper=row_upper,
        cost=np.sort(problem.sense.sign * vectors["cost"], axis=0),
        lower=vectors["lower"],
        upper=vectors["upper"],
        integer=core.integer,
        stage=problem.column_stage,
        held=held,
    )


def usable_tightening(problem: Problem, program: IntervalProgram) -> Tightening | None:
    """A random M that is at times below the new one must be capped, which only a tree allows."""
    found = tightening_of(program)
    if found is None or isinstance(problem.distribution, ScenarioTree):
        return found
    kept = np.abs(program.coefficient[:, found.cell]).min(axis=0) >= np.abs(found.coefficient)
    return Tightening(found.cell[kept], found.coefficient[kept], found.shift) if kept.any() else None


def _applied(problem: Problem, program: IntervalProgram, found: Tightening) -> Problem:
    core, entries = problem.core, problem.entries
    places = program.row[found.cell] * core.column_count + program.column[found.cell]
    order = np.argsort(places)

    def changes(rows: Ints, columns: Ints) -> tuple[Ints, Floats]:
        """Which of these cells change, and to what."""
        keys = rows.astype(np.int64) * core.column_count + columns
        changed = np.flatnonzero(np.isin(keys, places))
        return changed, found.coefficient[order[np.searchsorted(places[order], keys[changed])]]

    matrix = core.matrix.astype(float, copy=True)
    matrix.sum_duplicates()
    changed, new = changes(np.repeat(np.arange(core.row_count), np.diff(matrix.indptr)), matrix.indices)
    matrix.data[changed] = new
    random = entries.where(EntryKind.COEFFICIENT)
    changed, new = changes(entries.row[random], entries.column[random])
    shift = np.where(entries.kind == EntryKind.RHS, found.shift[entries.row], 0.0)
    return replace(
        problem,
        core=replace(core, matrix=matrix, rhs=moved_side(core.rhs, found.shift)),
        distribution=_moved(problem.distribution, shift, random[changed], new),
    )


def _moved(distribution: Distribution, shift: Floats, capped: Ints, caps: Floats) -> Distribution:
    """With every entry shifted, and the capped ones no larger in size than their caps."""
    if not (shift.any() or len(capped)):
        return distribution
    if isinstance(distribution, ScenarioTree):
        values, moves = distribution.values.copy(), shift != 0
        values[:, moves] = moved_side(values[:, moves], shift[moves])
        values[:, capped] = np.clip(values[:, capped], -np.abs(caps), np.abs(caps))
        return replace(distribution, values=values)
    varies, constant = np.ones(len(shift)), shift.copy()
    varies[capped], constant[capped] = 0.0, caps
    if isinstance(distribution, MarkovChain):
        return distribution.mapped(np.arange(len(shift)), varies, constant)
    constant += np.where(varies > 0, distribution.shift, 0.0)
    loading = sparse.csr_array(distribution.loading.multiply(varies[:, None]))
    loading.eliminate_zeros()
    return replace(distribution, shift=constant, loading=loading)
