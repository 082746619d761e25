"""The order of work: tighten, bound, cut, and then search."""

import math
from dataclasses import dataclass

import numpy as np

from solverapp.core.algorithms.extensive_form import search_by_highs
from solverapp.core.algorithms.tree_search import tuning
from solverapp.core.algorithms.tree_search.bounds import nested_relaxation, wait_and_see
from solverapp.core.algorithms.tree_search.branching import Brancher, setups_of_equal_cost, with_counts
from solverapp.core.algorithms.tree_search.cuts import SetupCuts
from solverapp.core.algorithms.tree_search.demand_levels import with_demand_levels
from solverapp.core.algorithms.tree_search.demands import Demands
from solverapp.core.algorithms.tree_search.facilities import Facilities, sums_of
from solverapp.core.algorithms.tree_search.form import BigMLinks, Tree
from solverapp.core.algorithms.tree_search.options import Options
from solverapp.core.algorithms.tree_search.own_tree import OwnTree
from solverapp.core.algorithms.tree_search.plans import Plans
from solverapp.core.algorithms.tree_search.projected_search import ProjectedSearch
from solverapp.core.algorithms.tree_search.projection import Projection, costless_blocks
from solverapp.core.algorithms.tree_search.tightening import by_block_lps, by_residual_demand
from solverapp.core.engines.growing import GrowingProgram
from solverapp.core.errors import NumericalError
from solverapp.core.model.arrays import Floats, Ints
from solverapp.core.model.problem import Problem
from solverapp.core.model.program import Program, widened
from solverapp.core.search.monitor import Monitor
from solverapp.core.transforms.extensive import ExtensiveForm


@dataclass(frozen=True)
class _Tightened:
    program: Program
    demands: Demands | None
    exclusive: list[Ints]


def search(problem: Problem, options: Options, monitor: Monitor) -> None:
    monitor.stop.check()
    form = ExtensiveForm(problem)
    program, tree = form.program(), Tree.of(form)
    plans = Plans(form, program, monitor)
    if not program.has_empty_bounds():
        model = _tighten(program, tree, options, monitor)
        program = _search_tightened(form, tree, model, plans, options, monitor)
    if not monitor.gap_closed and monitor.bound < math.inf:
        monitor.log("HiGHS searches the tightened model.")
        search_by_highs(
            program, monitor.plan if plans.incumbent is None else plans.incumbent, plans.listener(), monitor
        )


def _tighten(original: Program, tree: Tree, options: Options, monitor: Monitor) -> _Tightened:
    if not len(links := BigMLinks.of(original)):
        return _Tightened(original, None, [])
    program, demands = original, Demands.of(original, tree.stage[tree.column_node])
    if options.residual_demand:
        program = by_residual_demand(program, demands)
    facilities = Facilities(program, links, demands)
    if options.dominance:
        program = facilities.without_dominated(program)
    exclusive = facilities.exclusive_sets(program) if options.sos1 else []
    if options.block_tightening:
        program = by_block_lps(program, tree, links, monitor.stop)
    program = links.tightened(program)
    monitor.counters.update(
        tightened_big_ms=int((program.matrix.data != original.matrix.data).sum()),
        dominated_setups=int((program.upper < original.upper)[original.integer].sum()),
        sos1_sets=len(exclusive),
    )
    return _Tightened(program, demands, exclusive)


def _search_tightened(
    form: ExtensiveForm, tree: Tree, model: _Tightened, plans: Plans, options: Options, monitor: Monitor
) -> Program:
    """Returns the program that is left for HiGHS, should the gap stay open."""
    program, links = model.program, BigMLinks.of(model.program)
    if options.nested_relaxation and form.problem.stages > 2 and program.matrix.nnz >= tuning.LARGE_FORM:
        bound, point = nested_relaxation(form, program, links, monitor)
        monitor.raise_bound(bound if bound < math.inf else -math.inf)
        if point is not None and options.heuristics:
            plans.round_up(point)
    if model.exclusive:
        sums = sums_of(model.exclusive, len(program.cost))
        program = program.with_rows(sums, np.full(sums.shape[0], -np.inf), 1.0)
    if options.projection and options.search != "own" and (blocks := costless_blocks(program)):
        monitor.log(f"Projecting out {len(blocks.columns):,} of {len(program.cost):,} columns.")
        ProjectedSearch(Projection(program, blocks, monitor.stop), plans, monitor).run()
        return program
    cuts = SetupCuts(program, links, model.demands) if options.tree_cuts and model.demands else None
    slicing = model.demands if options.demand_levels else None
    sliced = with_demand_levels(program, links, slicing) if slicing else program
    slices = monitor.counters["demand_slices"] = len(sliced.cost) - len(program.cost)
    is_long = slices > tuning.MANY_SLICES
    # Where the LP of the slices takes long, a search without them comes first, for a time limit to show.
    program, root = _cut_root(program if is_long else sliced, cuts, monitor)
    if root is None:
        return program
    if options.heuristics:
        plans.round_up(root)
    if options.wait_and_see and not monitor.gap_closed:
        bound = wait_and_see(form.problem, monitor)
        monitor.raise_bound(bound if bound < math.inf else -math.inf)
    if options.search != "highs" and not monitor.gap_closed:
        own = sliced if is_long and options.search == "own" else program
        _search_own_tree(own, tree, links, model.exclusive, plans, options, monitor)
    if is_long and options.heuristics and not monitor.gap_closed:
        sliced_root = _cut_root(sliced, None, monitor)[1]
        if sliced_root is not None:
            plans.search_around(model.program, sliced_root)
    return sliced if is_long else program


def _search_own_tree(
    program: Program,
    tree: Tree,
    links: BigMLinks,
    exclusive: list[Ints],
    plans: Plans,
    options: Options,
    monitor: Monitor,
) -> None:
    counted = setups_of_equal_cost(program, tree, links, exclusive) if options.aggregate_branching else []
    monitor.counters["setup_counts"] = len(counted)
    program = with_counts(program, counted) if counted else program
    brancher = Brancher(program, tree, links, exclusive, counted, options)
    most_nodes = tuning.OWN_NODES if options.search == "both" else math.inf
    try:
        OwnTree(program, brancher, plans, options, monitor).run(most_nodes)
    except NumericalError as trouble:
        monitor.log(f"Our own tree gave up: {trouble}.")


def _cut_root(program: Program, cuts: SetupCuts | None, monitor: Monitor) -> tuple[Program, Floats | None]:
    """The program with the cuts that bind, and its relaxation's point if it has an optimum."""
    relaxation, bounds = GrowingProgram(program, monitor.stop), []
    while (solution := relaxation.solve_relaxation()).x is not None:
        monitor.raise_bound(solution.bound)
        bounds.append(solution.bound)
        recent = bounds[-1] - bounds[max(len(bounds) - 1 - tuning.TAILING_ROUNDS, 0)]
        tails_off = len(bounds) > tuning.TAILING_ROUNDS and recent <= tuning.TAILING_SHARE * (
            bounds[-1] - bounds[0]
        )
        if not cuts or tails_off or len(bounds) > tuning.MOST_CUT_ROUNDS:
            break
        matrix, sides = cuts.violated(solution.x)
        if not len(sides):
            break
        relaxation.add_rows(widened(matrix, len(program.cost)), sides)
    if solution.x is None:
        return program, None
    grown, own = relaxation.program, len(program.row_lower)
    kept = grown.matrix @ solution.x - grown.row_lower <= 1e-6
    kept[:own] = True
    monitor.counters["tree_cuts"] = int(kept.sum()) - own
    before, after = map(monitor.outward.value, (bounds[0], bounds[-1]))
    monitor.log(f"Root bound {before:.8g}; with {kept.sum() - own:,} cuts, {after:.8g}.")
    return grown.part(np.flatnonzero(kept), np.arange(len(program.cost))), solution.x
