"""Who may join the leading method: rivals that can prove an optimum, and heuristics.

A decomposition's rival is HiGHS on the extensive form, if that fits, and beside `dbb` also `lagrangian-cuts`.
A method on the whole form gets the first decomposition that applies, or on an integer tree the other such
method. Under a huge big M there is no rival and heuristics give no bounds, as HiGHS's could be false. A
leader that samples, or whose scenarios cannot be listed, or that has soft rows, runs alone.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from importlib import import_module

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.nested.levels import samples_passes
from solverapp.core.algorithms.nested.options import Options as NestedOptions
from solverapp.core.algorithms.registry import METHODS
from solverapp.core.heuristics.workshop import Workshop, suits_heuristics
from solverapp.core.machine import memory_shortfall
from solverapp.core.model.problem import Problem
from solverapp.core.model.risk import MeanCvar
from solverapp.core.model.structure import KERNEL_ROWS, linking_columns, structure_of, why_not_listable
from solverapp.core.search.monitor import Monitor
from solverapp.core.strategy import tuning
from solverapp.core.strategy.features import has_huge_big_m
from solverapp.core.transforms.extensive import extensive_size
from solverapp.core.transforms.risk import with_risk

# With more linking columns, cuts take long to describe the recourse.
FEW_LINKING = 100

_ACTIVITIES = {
    "extensive-form": "running HiGHS on the whole model",
    "l-shaped": "refining the plan with cuts from the scenarios",
    "integer-l-shaped": "branching on the first stage with cuts from the scenarios",
    "nested-l-shaped": "passing over the tree with cuts",
    "tree-branch-and-bound": "tightening and searching the whole model",
    "lagrangian-cuts": "branching on the first stage with cuts from the scenarios' MIPs",
}
ON_THE_WHOLE_FORM = ("extensive-form", "tree-branch-and-bound")


@dataclass(frozen=True, kw_only=True)
class Entrant:
    name: str
    run: Callable[[Monitor], None]
    activity: str = ""
    # A method can prove an optimum. A heuristic cannot, though it may give bounds.
    is_method: bool = False
    uses_kernels: bool = True
    uses_threads: bool = True
    needs_plan: bool = False
    # Its claim to time until it has worked for `warm_up` seconds, and shown what it can do.
    promise: float = 1.0
    warm_up: float = 1.0
    # Smaller programs are solved in this process.
    least_apart: int = 0


def leader(method: Algorithm, problem: Problem) -> Entrant:
    entrant = _method(method, problem)
    return replace(entrant, promise=1.0, least_apart=tuning.LEADS_IN_THIS_PROCESS)


def _method(method: Algorithm, problem: Problem) -> Entrant:
    entrant = Entrant(
        name=method.name,
        run=lambda monitor: method.solve(problem, method.options(), monitor),
        activity=_ACTIVITIES.get(method.name, f"searching with {method.name}"),
        is_method=True,
        uses_kernels=method.uses_kernels,
    )
    if method.name not in ON_THE_WHOLE_FORM:
        return entrant
    nonzeros = extensive_size(problem).nonzeros
    return replace(
        entrant,
        uses_threads=False,
        promise=min(tuning.PROMISING_FORM / max(nonzeros, 1), 1.0),
        warm_up=2 + nonzeros / tuning.ROOT_NONZEROS_PER_SECOND,
    )


def can_be_joined(method: Algorithm, problem: Problem) -> bool:
    """Others need listed scenarios, rows that always hold, and a leader whose values are exact."""
    if isinstance(options := method.options(), NestedOptions) and samples_passes(problem, options):
        return False
    return problem.stages > 1 and not method.samples and not why_not_listable(problem)


def followers(method: Algorithm, problem: Problem, risk: MeanCvar | None) -> list[Entrant]:
    """Under `risk`, the leader takes the measure itself."""
    # Under a huge big M, what HiGHS calls a bound is none.
    trusts_highs = not has_huge_big_m(problem)
    rivals = list(_rivals(method, problem, risk)) if trusts_highs else []
    return [*(_heuristics(problem, risk, trusts_highs) if suits_heuristics(problem) else ()), *rivals]


def _applies(name: str, problem: Problem) -> bool:
    return not METHODS[name].why_not(problem, METHODS[name].options())


def _rivals(lead: Algorithm, problem: Problem, risk: MeanCvar | None) -> Iterator[Entrant]:
    whole = with_risk(problem, risk) if risk else problem
    memory = extensive_size(whole).memory
    fits = memory <= tuning.LARGEST_RIVAL_FORM and not memory_shortfall("", 2 * memory)
    if lead.name not in ON_THE_WHOLE_FORM:
        if fits and _applies("extensive-form", whole):
            yield _method(METHODS["extensive-form"], whole)
        if lead.name == "dbb" and not risk and _suits_lagrangian_cuts(problem):
            yield _method(METHODS["lagrangian-cuts"], problem)
        return
    if (problem.scenarios or 0) < 2:
        return
    names = ["l-shaped", "integer-l-shaped", "nested-l-shaped"]
    if _suits_lagrangian_cuts(problem):
        names.append("lagrangian-cuts")
    if problem.stages > 2:
        names.append(ON_THE_WHOLE_FORM[lead.name == ON_THE_WHOLE_FORM[0]])
    if name := next((name for name in names if _applies(name, problem)), None):
        yield _method(METHODS[name], problem)


def _suits_lagrangian_cuts(problem: Problem) -> bool:
    return (
        _applies("lagrangian-cuts", problem)
        and (problem.scenarios or 0) >= tuning.ENOUGH_TO_DECOMPOSE
        and len(linking_columns(problem)) <= tuning.FEW_TO_AGREE_ON
        and problem.core.row_count <= KERNEL_ROWS
    )


def _heuristics(problem: Problem, risk: MeanCvar | None, trusts_highs: bool) -> Iterator[Entrant]:
    shop = Workshop(problem, risk, trusts_highs=trusts_highs)

    def heuristic(name: str, module: str, function: str, *, needs_plan: bool = False) -> Entrant:
        def run(monitor: Monitor) -> None:
            # By name, as these modules load the kernels.
            getattr(import_module(f"solverapp.core.heuristics.{module}"), function)(shop, monitor)

        return Entrant(
            name=name, run=run, needs_plan=needs_plan, uses_kernels=problem.stages == 2, uses_threads=False
        )

    integer = problem.core.integer
    if problem.stages == 2 and (problem.scenarios or 0) > 1:
        first_rung = problem.core.matrix.nnz / tuning.ROOT_NONZEROS_PER_SECOND
        promise = tuning.LADDER_PROMISE if integer.any() else tuning.LINEAR_LADDER_PROMISE
        yield replace(
            heuristic("ladder-of-means", "ladder", "climb_means"), promise=promise, warm_up=1 + 2 * first_rung
        )
        if structure_of(problem).integer_recourse or not shop.aggregates_give_bounds:
            yield replace(
                heuristic("scenario-sets", "ladder", "climb_real_scenarios"),
                promise=tuning.SCENARIO_SETS_PROMISE,
            )
        if (
            structure_of(problem).integer_recourse
            and len(problem.rows_of(1)) > KERNEL_ROWS
            and len(linking_columns(problem)) <= FEW_LINKING
        ):
            yield replace(
                heuristic("relaxed-recourse", "relaxed_recourse", "bound_by_lp_recourse"),
                warm_up=tuning.RELAXED_RECOURSE_WARM_UP,
            )
    if problem.stages == 2:
        integer = integer[problem.columns_of(0)]
        if integer.any():
            yield replace(
                heuristic("local-search", "local_search", "search_locally", needs_plan=True),
                promise=tuning.LOCAL_SEARCH_PROMISE,
                warm_up=tuning.LOCAL_SEARCH_WARM_UP,
            )
    if integer.any():
        yield replace(heuristic("diving", "diving", "dive"), promise=tuning.DIVING_PROMISE)
        yield replace(
            heuristic("neighbourhood-search", "neighbourhoods", "search_neighbourhoods", needs_plan=True),
            promise=tuning.NEIGHBOURHOOD_PROMISE,
            warm_up=tuning.NEIGHBOURHOOD_WARM_UP,
        )
