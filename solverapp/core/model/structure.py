"""What the data, and never a name, tell about a problem."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from solverapp.core.machine import count_text, memory_shortfall
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.dependence import DEPENDS
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.linear import LinearModel, with_infinities
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Program, empty_ranges, whole_bounds

# Past this many rows the kernels' dense inverse is too slow for a search, which refactors at most nodes, and
# for bunching.
KERNEL_ROWS, KERNEL_LP_ROWS = 400, 1000
_INTERIOR_POINT_ROWS = 10_000


@dataclass(frozen=True)
class Structure:
    """Stages after the first count together as the recourse."""

    # Each is none, binary, integer, continuous, mixed-binary or mixed-integer.
    first_stage: str
    linking_columns: str
    recourse: str
    fixed_recourse_matrix: bool
    fixed_technology_matrix: bool
    fixed_recourse_costs: bool
    # By their own bounds, or by those that the first stage's rows imply.
    bounded_linking_columns: bool
    chance_constraints: bool

    @property
    def integer_recourse(self) -> bool:
        return self.recourse not in ("none", "continuous")


_structures: WeakKeyDictionary[Problem, Structure] = WeakKeyDictionary()


def structure_of(problem: Problem) -> Structure:
    if problem not in _structures:
        _structures[problem] = _detect(problem)
    return _structures[problem]


def _detect(problem: Problem) -> Structure:
    entries, binary = problem.entries, binary_columns(problem)
    coefficients = entries.where(EntryKind.COEFFICIENT)
    coefficients = coefficients[problem.entry_stage[coefficients] > 0]
    on_first_stage = problem.column_stage[entries.column[coefficients]] == 0

    def kind(columns: Ints) -> str:
        integer = problem.core.integer[columns]
        if not integer.any():
            return "continuous" if len(columns) else "none"
        whole = "binary" if binary[columns][integer].all() else "integer"
        return whole if integer.all() else f"mixed-{whole}"

    return Structure(
        first_stage=kind(problem.columns_of(0)),
        linking_columns=kind(linking_columns(problem)),
        recourse=kind(np.flatnonzero(problem.column_stage > 0)),
        fixed_recourse_matrix=bool(on_first_stage.all()),
        fixed_technology_matrix=not on_first_stage.any(),
        fixed_recourse_costs=not problem.entry_stage[entries.where(EntryKind.COST)].any(),
        bounded_linking_columns=_are_bounded(problem, linking_columns(problem)),
        chance_constraints=bool(len(problem.soft_rows)),
    )


def first_stage_program(problem: Problem, at_mean: LinearModel | None = None) -> Program:
    """The first stage's own rows and columns, with the mean of any random cost or constant."""
    whole = Program.of(at_mean or problem.model_at(problem.distribution.mean()))
    return whole.part(problem.rows_of(0), problem.columns_of(0))


def empty_first_stage_columns(problem: Problem) -> list[str]:
    """Those whose bounds hold no value. No algorithm is given a problem that has any."""
    entries, columns = problem.entries, problem.columns_of(0)
    restated = (problem.entry_stage[entries.where(kind)] == 0 for kind in (EntryKind.LOWER, EntryKind.UPPER))
    model = problem.model_at(problem.distribution.mean()) if any(map(np.any, restated)) else problem.core
    empty = empty_ranges(model.lower[columns], model.upper[columns], model.integer[columns])
    return [model.column_names[column] for column in columns[empty]]


def _are_bounded(problem: Problem, columns: Ints) -> bool:
    bounds = np.array(first_stage_program(problem).implied_bounds())
    return bool(np.isfinite(bounds[:, np.searchsorted(problem.columns_of(0), columns)]).all())


def binary_columns(problem: Problem) -> Flags:
    """Integer columns that lie within 0 and 1 in every scenario."""
    lower, upper = widest_bounds(problem)
    return problem.core.integer & (lower >= 0) & (upper <= 1)


def widest_bounds(problem: Problem) -> tuple[Floats, Floats]:
    """Of each column, over all scenarios."""
    core, entries = problem.core, problem.entries
    lower, upper = core.lower.copy(), core.upper.copy()
    for kind, bounds, end in ((EntryKind.LOWER, lower, 0), (EntryKind.UPPER, upper, 1)):
        if len(chosen := entries.where(kind)):
            bounds[entries.column[chosen]] = problem.distribution.support()[end][chosen]
    return whole_bounds(with_infinities(lower), with_infinities(upper), core.integer)


def linking_columns(problem: Problem) -> Ints:
    """The first-stage columns that later rows use."""
    rows, columns = problem.cells()
    return np.unique(columns[(problem.row_stage[rows] > 0) & (problem.column_stage[columns] == 0)])


def suits_interior_point(problem: Problem) -> bool:
    """Pivots multiply with a scenario's size, and the interior point's work with the number of scenarios."""
    return problem.core.row_count >= _INTERIOR_POINT_ROWS


def why_not_plain_rows(problem: Problem) -> str | None:
    if problem.dependence:
        return DEPENDS
    if len(problem.soft_rows):
        return (
            "it does not take chance constraints, limits on expected violation or rows that hold on average"
        )
    return None


def why_not_plain_two_stage(problem: Problem) -> str | None:
    if problem.stages != 2:
        return f"it takes two stages, and the problem has {problem.stages}"
    return why_not_plain_rows(problem)


def why_not_linear(problem: Problem) -> str | None:
    if problem.stages == 2 and problem.core.integer.any():
        return "it takes no integer columns"
    return why_not_plain_two_stage(problem)


def why_not_convex_in_data(problem: Problem) -> str | None:
    """Why an LP recourse is not convex in the random entries, as Jensen's inequality needs."""
    structure = structure_of(problem)
    if not (structure.fixed_recourse_matrix and structure.fixed_recourse_costs):
        return "it needs the same recourse matrix and costs in every scenario"
    if len(problem.entries.where(EntryKind.RANGE)):
        return "it does not take random ranges"
    if problem.scenarios is not None and not np.isfinite(problem.distribution.support()).all():
        return "it does not take limits that are infinite in some scenarios"
    return None


def why_not_listable(problem: Problem, *, check_memory: bool = True) -> str | None:
    """Why no method can work through the scenarios one by one, with every row holding in each."""
    return why_not_plain_rows(problem) or why_too_many_to_list(problem, check_memory=check_memory)


def why_too_many_to_list(problem: Problem, *, check_memory: bool = True) -> str | None:
    if (count := problem.scenarios) is None:
        return "the distribution is continuous; solve a sample of it (the option `sample`)"
    if not check_memory:
        return None
    size = 8 * count * (4 * len(problem.entries) + problem.stages + 8)
    return memory_shortfall(f"the list of {count_text(count)} scenarios", size)


def why_not_two_stage(problem: Problem) -> str | None:
    return why_not_plain_two_stage(problem) or why_not_listable(problem)


def why_not_bounded(problem: Problem) -> str | None:
    if structure_of(problem).bounded_linking_columns:
        return None
    return "it needs finite bounds on the first-stage columns that the recourse rows use"


def why_no_tenders(problem: Problem) -> str | None:
    """Why the expected recourse is not a step function of `T x` over a bounded region."""
    if reason := why_not_two_stage(problem):
        return reason
    structure = structure_of(problem)
    if structure.recourse not in ("binary", "integer"):
        return f"it needs pure integer recourse, and this is {structure.recourse}"
    if not structure.fixed_technology_matrix:
        return "it needs a fixed technology matrix, and first-stage columns have random coefficients here"
    return why_not_bounded(problem)
