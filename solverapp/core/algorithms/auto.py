"""Choose a method from structure and size."""

from collections.abc import Iterator, Mapping

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.registry import METHODS
from solverapp.core.errors import NotApplicableError
from solverapp.core.model.options import describe, parse_options
from solverapp.core.model.problem import Problem
from solverapp.core.model.structure import structure_of
from solverapp.core.transforms.extensive import extensive_size

# Below these sizes HiGHS ends the extensive form before a decomposition has started.
_SMALL_INTEGER_FORM = 500
_SMALL_LINEAR_FORM = 100_000
_SOME_SCENARIOS, _MANY_SCENARIOS = 10, 50
# Past the kernels' reach every scenario MIP is a dear call of HiGHS.
_LARGE_RECOURSE_ROWS = 400
# Boxes multiply with the tenders, and cost most where general integers keep a block from being listed.
_FEW_TENDERS = {"binary": 24, "integer": 6}


def _linked_rows(problem: Problem) -> int:
    rows, columns = problem.cells()
    return len(set(rows[(problem.row_stage[rows] > 0) & (problem.column_stage[columns] == 0)].tolist()))


def _preferences(problem: Problem) -> Iterator[tuple[str, str]]:
    """Methods, best first, each with the reason to take it if it applies."""
    structure, scenarios = structure_of(problem), problem.scenarios
    if problem.stages == 2 and scenarios is not None and scenarios > 1:
        nonzeros = extensive_size(problem).nonzeros
        if structure.integer_recourse and nonzeros > _SMALL_INTEGER_FORM:
            if len(problem.rows_of(1)) > _LARGE_RECOURSE_ROWS:
                yield "d2-bac", "the integer recourse is large, and disjunctive cuts spare most of its MIPs"
            yield "integer-l-shaped", "the recourse has integer columns and depends on binary decisions only"
            if scenarios >= _SOME_SCENARIOS and _linked_rows(problem) <= _FEW_TENDERS.get(
                structure.recourse, 0
            ):
                yield "dbb", "the recourse is pure integer and sees the first stage through few rows"
        if not structure.integer_recourse and scenarios >= _MANY_SCENARIOS and nonzeros > _SMALL_LINEAR_FORM:
            yield "integer-l-shaped", "the recourse is continuous and the scenarios are many"
    yield "extensive-form", "it fits in memory, and no decomposition is expected to beat it on this problem"
    for name in METHODS:
        yield name, "it is the first method that takes this problem"


def choose(problem: Problem, options: Mapping[str, object]) -> tuple[Algorithm, str]:
    """The method and the reason for it. A method's own options narrow the choice to those that have them."""
    refusals = {}
    for name, reason in _preferences(problem):
        method = METHODS.get(name)
        if method is None or name in refusals or not options.keys() <= describe(method.options).keys():
            continue
        if refusal := method.why_not(problem, parse_options(method.options, options)):
            refusals[name] = refusal
        elif options:
            return method, f"Chose {name}: it takes this problem and the option {', '.join(options)}."
        else:
            return method, f"Chose {name}: {reason}."
    if not refusals:
        raise NotApplicableError(f"no algorithm has all of the options {', '.join(options)}")
    by_reason: dict[str, list[str]] = {}
    for name, refusal in refusals.items():
        by_reason.setdefault(refusal, []).append(name)
    causes = "; ".join(f"{', '.join(names)}: {refusal}" for refusal, names in by_reason.items())
    hint = (
        "" if "`sample`" in causes or "memory" not in causes else ". A sample may fit (the option `sample`)"
    )
    raise NotApplicableError(f"no algorithm applies. {causes}{hint}")
