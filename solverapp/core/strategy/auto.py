"""The method that structure and size speak for. It leads the contest that `auto` runs."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.registry import METHODS
from solverapp.core.algorithms.tree_search.form import BigMLinks
from solverapp.core.algorithms.tree_search.projection import costless_blocks
from solverapp.core.engines import kernels
from solverapp.core.errors import NotApplicableError, NumericalError
from solverapp.core.model.blocks import IndependentBlocks
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.options import describe, parse_options
from solverapp.core.model.problem import Problem
from solverapp.core.model.stagewise import is_stagewise
from solverapp.core.model.structure import KERNEL_ROWS, linking_columns, structure_of
from solverapp.core.search.monitor import Monitor
from solverapp.core.strategy import entrants
from solverapp.core.strategy.advice import stagewise_method, what_would_help
from solverapp.core.strategy.contest import Contest
from solverapp.core.strategy.features import has_huge_big_m, typical_program
from solverapp.core.transforms.extensive import extensive_size

# A method's name, and the reason to take it.
Preference = tuple[str, str]

# Below these sizes HiGHS ends the extensive form before a fresh process has loaded the kernels.
_SMALL_INTEGER_FORM, _SMALL_MIXED_FORM, _SMALL_LINEAR_FORM = 500, 20_000, 100_000
_MOST_TO_LIST, _MOST_TO_STREAM = 2_000_000, 20_000_000
# With this many nonzeros, HiGHS needs minutes for the first LP of a search on the whole tree.
_HOPELESS_INTEGER_TREE = 2_000_000
# A cell of a discrete approximation has a corner for each subset of the variables.
_FEW_VARIABLES = 8
_BY_SAMPLING = (
    "no deterministic method takes a distribution this large, so the result is an estimate from samples"
)
_FEW_FOR_WHOLE_UNITS = 1000
# With fewer scenarios, HiGHS's cuts on the big-M form win on some families.
_MANY_FOR_AN_ORACLE = 1000
# The prices that must be tried, each by a whole solve, grow with the rows.
_FEW_EXPECTED_ROWS = 5
# With a binary for each, HiGHS alone is slow to find a good plan.
_MANY_LEAVES = 500
# Rows of the recourse for each linking column.
_LARGE_RECOURSE = 100
# A head start lasts long enough for some passes over the scenarios.
_LEAST_HEAD_START, _MOST_HEAD_START, _NONZEROS_PER_SECOND = 1.5, 3.0, 700_000
_SOME_SCENARIOS, _MANY_SCENARIOS = 10, 50
# Boxes multiply with the tenders, and cost most where general integers keep a block from being listed.
_FEW_TENDERS = {"binary": 24, "integer": 6}


def _linked_rows(problem: Problem) -> int:
    rows, columns = problem.cells()
    return len(set(rows[(problem.row_stage[rows] > 0) & (problem.column_stage[columns] == 0)].tolist()))


def _preferences(problem: Problem) -> Iterator[Preference]:
    """Methods, best first, each with the reason to take it if it applies."""
    scenarios = problem.scenarios
    if problem.dependence:
        yield "choice-search", "first-stage binaries choose the distribution"
    yield from _for_simple_recourse(problem)
    if len(problem.soft_rows):
        yield from _for_soft_rows(problem)
    elif problem.stages > 2:
        yield from _for_trees(problem)
    elif scenarios is None or scenarios > _MOST_TO_LIST:
        yield from _for_huge_distributions(problem)
    elif problem.stages == 2 and scenarios > 1:
        integer = structure_of(problem).integer_recourse
        yield from (_for_integer_recourse if integer else _for_continuous_recourse)(problem, scenarios)
        yield from _for_fixed_charges(problem)
    yield "extensive-form", "it fits in memory, and no decomposition is expected to beat it on this problem"
    for name, method in METHODS.items():
        yield name, _BY_SAMPLING if method.samples else "it is the first method that takes this problem"


def _for_trees(problem: Problem) -> Iterator[Preference]:
    if problem.scenarios is None:
        return
    if (nonzeros := extensive_size(problem).nonzeros) > _SMALL_LINEAR_FORM:
        yield "nested-l-shaped", "the problem is linear and its tree is large"
    if nonzeros > _HOPELESS_INTEGER_TREE and is_stagewise(problem):
        yield "sddip", "the tree is too large to search whole, but its stages can share their cuts"
    yield from _for_fixed_charges(problem)


def _for_fixed_charges(problem: Problem) -> Iterator[Preference]:
    """Without such structure, tree-aware branch and bound would only put off HiGHS."""
    if not problem.core.integer.any():
        return
    typical = typical_program(problem)
    links, is_small = BigMLinks.of(typical), extensive_size(problem).nonzeros <= _SMALL_INTEGER_FORM
    if has_huge_big_m(problem):
        yield (
            "tree-branch-and-bound",
            "a big M is too large for the integer tolerance, unless it is tightened",
        )
    if not is_small and (problem.column_stage[links.setup] > 0).any():
        yield "tree-branch-and-bound", "later stages have set-ups under big Ms, which the tree can tighten"
    if costless_blocks(typical):
        yield "tree-branch-and-bound", "most columns lie in small blocks that can be projected out"


def _for_simple_recourse(problem: Problem) -> Iterator[Preference]:
    # Whole units may leave it a gap, which the general methods close while the scenarios are few.
    if not structure_of(problem).integer_recourse or (problem.scenarios or math.inf) > _FEW_FOR_WHOLE_UNITS:
        yield "simple-recourse", "the recourse is simple, so only the marginal distributions matter"


def _for_soft_rows(problem: Problem) -> Iterator[Preference]:
    yield "central-cutting-plane", "a joint chance constraint has normal right-hand sides"
    is_large = problem.scenarios and extensive_size(problem).nonzeros > _SMALL_MIXED_FORM
    if is_large and len(problem.expected_rows) <= _FEW_EXPECTED_ROWS:
        yield "row-pricing", "only a few rows that hold on average tie the many scenarios together"
    if (problem.scenarios or 0) >= _MANY_FOR_AN_ORACLE and _is_integer_with_random_matrix(problem):
        yield "oracle-search", "the decisions are integers, and the scenarios too many for a binary each"
    if (problem.scenarios or 0) >= _MANY_LEAVES:
        yield "stage-by-stage", "it soon finds a good plan on so large a tree, from which HiGHS goes on"
    yield "extensive-form", "the rows that need not hold in every scenario have an exact linear form"
    yield "sampled-chance", _BY_SAMPLING


def _is_integer_with_random_matrix(problem: Problem) -> bool:
    """And without recourse. Where only right-hand sides are random, most scenarios need no binary."""
    is_one_decision = problem.core.integer.all() and not problem.column_stage.any()
    return bool(is_one_decision and len(problem.entries.where(EntryKind.COEFFICIENT)))


def _for_huge_distributions(problem: Problem) -> Iterator[Preference]:
    distribution = problem.distribution
    if isinstance(distribution, IndependentBlocks) and len(distribution.blocks) <= _FEW_VARIABLES:
        yield "discrete-approximation", "the joint outcomes are too many to list, but the variables are few"
    if (problem.scenarios or math.inf) <= _MOST_TO_STREAM:
        yield "l-shaped", "the problem is linear, and its scenarios can be streamed"
        yield "integer-l-shaped", "the scenarios are many, but can be listed"
    yield "saa", _BY_SAMPLING


def _for_integer_recourse(problem: Problem, scenarios: int) -> Iterator[Preference]:
    if extensive_size(problem).nonzeros <= _SMALL_INTEGER_FORM:
        return
    if len(problem.rows_of(1)) > KERNEL_ROWS:
        yield "d2-bac", "the integer recourse is large, and disjunctive cuts spare most of its MIPs"
    yield "integer-l-shaped", "the recourse has integer columns and depends on binary decisions only"
    few_tenders = _linked_rows(problem) <= _FEW_TENDERS.get(structure_of(problem).recourse, 0)
    if few_tenders and scenarios >= _SOME_SCENARIOS:
        yield "dbb", "the recourse is pure integer and sees the first stage through few rows"


def _for_continuous_recourse(problem: Problem, scenarios: int) -> Iterator[Preference]:
    small = _SMALL_MIXED_FORM if problem.core.integer.any() else _SMALL_LINEAR_FORM
    if scenarios >= _MANY_SCENARIOS and extensive_size(problem).nonzeros > small:
        yield "l-shaped", "the problem is linear and the scenarios are many"
        yield "integer-l-shaped", "the recourse is continuous and the scenarios are many"
    if (
        len(problem.rows_of(1)) > _LARGE_RECOURSE * max(len(linking_columns(problem)), 10)
        and extensive_size(problem).nonzeros > 2 * small
    ):
        yield (
            "l-shaped",
            "the problem is linear, and few first-stage columns tie its large scenarios together",
        )


def choose(problem: Problem, options: Mapping[str, object], *, exact: bool = False) -> tuple[Algorithm, str]:
    """The method and the reason for it. A method's own options narrow the choice to those that have them."""
    refusals = {}
    for name, reason in _preferences(problem):
        method = METHODS.get(name)
        if method is None or name in refusals or not options.keys() <= describe(method.options).keys():
            continue
        if exact and method.samples:
            continue
        if refusal := method.why_not(problem, parse_options(method.options, options)):
            refusals[name] = refusal
        elif options:
            return method, f"Chose {name}: it takes this problem and the option {', '.join(options)}."
        else:
            return method, f"Chose {name}: {reason}."
    if not refusals:
        raise NotApplicableError(f"no algorithm has all of the options {', '.join(options)}")
    raise NotApplicableError(what_would_help(problem, refusals, list(options)))


def choose_for_nested_risk(problem: Problem, options: Mapping[str, object]) -> tuple[Algorithm, str]:
    method = METHODS[stagewise_method(problem)]
    if reason := method.why_not(problem, parse_options(method.options, options)):
        raise NotApplicableError(f"nested mean-CVaR needs {method.name}, which does not apply: {reason}")
    return method, f"Chose {method.name}: it takes nested mean-CVaR."


def with_followers(method: Algorithm, choice: str, problem: Problem) -> tuple[Algorithm, str]:
    """The method as the leader of a contest, where others can join it."""
    if method.may_give_up:
        return _before_the_whole_form(method), choice
    if not entrants.can_be_joined(method, problem):
        return method, choice

    def solve(given: Problem, _options: object, monitor: Monitor) -> None:
        Contest(
            entrants.leader(method, given),
            lambda: entrants.followers(method, given, monitor.risk),
            len(given.columns_of(0)),
            monitor,
            head_start=_head_start(method, given),
        ).run()

    # Compiling takes a minute, which must not fall within the clock; loading can go on beside HiGHS.
    is_small = extensive_size(problem).nonzeros <= (
        _SMALL_INTEGER_FORM if problem.core.integer.any() else _SMALL_MIXED_FORM
    )
    uses_kernels = method.uses_kernels or not (is_small or kernels.are_compiled())
    joined = f"{choice} Unless it ends at once, heuristics and other methods race it."
    return replace(method, solve=solve, uses_kernels=uses_kernels), joined


def _before_the_whole_form(method: Algorithm) -> Algorithm:
    """For a method that may give up, where the whole form fits."""
    whole = METHODS["extensive-form"]

    def solve(given: Problem, options: object, monitor: Monitor) -> None:
        try:
            method.solve(given, options, monitor)
            # A method that samples has ended as it meant to; any other only with a proof.
            if method.samples or monitor.gap_closed or math.inf in (monitor.bound, -monitor.objective):
                return
            why = "it has left a gap"
        except (NotApplicableError, NumericalError) as trouble:
            if whole.why_not(given, whole.options()) or (
                method.samples and isinstance(trouble, NumericalError)
            ):
                raise
            why = str(trouble)
        if not whole.why_not(given, whole.options()):
            monitor.log(f"Going on with {whole.name}, as {method.name} cannot: {why}.")
            monitor.estimate, monitor.stage_cuts, monitor.leader = None, None, whole.name
            if monitor.is_gap_explained and not method.samples:
                monitor.is_gap_explained = False
                monitor.warnings.pop()
            whole.solve(given, whole.options(), monitor)

    return replace(method, solve=solve)


def _head_start(method: Algorithm, problem: Problem) -> float:
    """Seconds alone for a method that is most often far ahead of all others on problems of this structure."""
    if method.name == "integer-l-shaped":
        is_clear = (
            structure_of(problem).integer_recourse or len(linking_columns(problem)) <= entrants.FEW_LINKING
        )
    else:
        is_clear = method.name in ("dbb", "simple-recourse", "l-shaped", "nested-l-shaped")
    seconds = _LEAST_HEAD_START + min(
        extensive_size(problem).nonzeros / _NONZEROS_PER_SECOND, _MOST_HEAD_START
    )
    return is_clear * seconds


def solve_exactly(problem: Problem, monitor: Monitor) -> str:
    """For a method that needs another problem solved. Names the method that did it.

    That runs alone, so that the caller's answers can be repeated.
    """
    method = choose(problem, {}, exact=True)[0]
    method = _before_the_whole_form(method) if method.may_give_up else method
    method.solve(problem, method.options(), monitor)
    return method.name
