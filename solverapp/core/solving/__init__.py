"""From a problem and a request to a result."""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from importlib import import_module
from typing import Any

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.engines import kernels
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.errors import NumericalError
from solverapp.core.formats.plans import checked_start
from solverapp.core.model.options import parse_options
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result, Status, TracePoint, finite_or_none
from solverapp.core.model.spread import where_to_look
from solverapp.core.model.structure import empty_first_stage_columns
from solverapp.core.recourse.estimation import as_estimate
from solverapp.core.recourse.explanation import explain_infeasibility, no_value_within
from solverapp.core.search.checkpoint import Checkpoint
from solverapp.core.search.checkpointing import Checkpointing
from solverapp.core.search.monitor import IterationLimit, Monitor
from solverapp.core.solving.narration import Narrator
from solverapp.core.solving.posing import Posed
from solverapp.core.solving.request import Request, check_request
from solverapp.core.solving.results import checked_out_of_sample, result_of, users_cuts, with_node_decisions
from solverapp.core.strategy import auto
from solverapp.core.transforms.choosing import as_chosen
from solverapp.core.transforms.strengthening import strengthened
from solverapp.core.transforms.variants import minimizing

__all__ = ["check_request", "solve"]


def solve(
    problem: Problem,
    algorithm: str = "auto",
    *,
    start: Mapping[str, float] | None = None,
    on_progress: Callable[[TracePoint], None] | None = None,
    on_plan: Callable[[dict[str, float], float], None] | None = None,
    on_activity: Callable[[str], None] | None = None,
    on_message: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
    resume: bytes | None = None,
    on_checkpoint: Callable[[bytes], None] | None = None,
    **options: Any,
) -> Result:
    """Solve the problem.

    `options` are the common settings (`gap`, `time_limit`, `iteration_limit`, `threads`, `seed`,
    `sample`, `sampling`, `strengthen`, `merge_scenarios`, `first_plan`, `risk_weight`, `risk_level`,
    `risk_measure`) and the algorithm's own.
    `start` is a plan to begin from, whole or in part.
    `on_plan` gets the best plan and its objective, and `on_activity` a sentence on what the solver is doing,
    each when that has changed and at most four times a second. Callbacks may come from other threads.
    Setting `cancel` ends the solve with the best plan so far. `on_checkpoint` gets the state every few
    seconds and at a limit; pass that as `resume` to go on from there.
    """
    request = Request.parse(algorithm, options)
    given_start = None if start is None else checked_start(problem, start)
    settings, drawn = request.settings, request.sampled(problem)
    checkpoint = None if resume is None else Checkpoint.from_bytes(resume)
    posed = Posed.of(request, drawn, checkpoint)
    solved, method, choice = posed.solved, posed.method, posed.choice
    if choice and on_message:
        on_message(choice)
    if method.uses_kernels or settings.sample or settings.first_plan or start is not None:
        kernels.prepare(on_message)
        # Its imports take as long as a small solve, and like the kernels' are paid once, off the clock.
        import_module("solverapp.core.recourse.engine")
    stop = StopSignal(settings.time_limit)
    narrator = Narrator(problem, on_message, on_plan, on_activity)
    monitor = Monitor(settings, stop, posed.conditioned.outward(solved), on_progress, narrator.say)
    monitor.gap_floor = posed.gap_floor
    monitor.activity = f"Searching with {method.name}."
    monitor.risk = posed.measured_risk
    monitor.solve_exactly = auto.solve_exactly
    own_options: Any = parse_options(method.options, request.own_options)
    checkpointing = None
    if checkpoint or on_checkpoint:
        written = posed.with_any_risk_transform(drawn)
        checkpointing = Checkpointing(written, method.name, monitor, solved if posed.is_changed else None)
    if checkpointing and checkpoint:
        checkpointing.resume(checkpoint)
    if checkpointing and on_checkpoint:
        checkpointing.start(on_checkpoint)

    def work() -> None:
        if monitor.gap_closed:
            return
        inside = minimizing(solved)
        if empty := empty_first_stage_columns(inside):
            monitor.explanation = no_value_within(empty)
            monitor.raise_bound(float("inf"))
            return
        prices_plans = not (request.nests_risk(solved) or solved.dependence)
        if solved.dependence:
            # Only its choice of the distribution is used, as the one to try first.
            monitor.hint = given_start
        elif not prices_plans and (given_start is not None or settings.first_plan):
            monitor.warn("Under nested mean-CVaR, neither a start nor a first plan is used.")
        if given_start is not None and prices_plans:
            from solverapp.core.heuristics.start import begin_from

            whole = posed.restated(drawn, keep_plans=True) if posed.is_changed else inside
            begin_from(given_start / monitor.outward.units(len(given_start)), whole, monitor)
        if settings.first_plan and prices_plans:
            from solverapp.core.heuristics.first_plan import find_first_plan  # loads the kernels

            find_first_plan(inside, monitor)
        given = _strengthened(inside, method, own_options, monitor) if settings.strengthen else inside
        method.solve(given, own_options, monitor)
        if monitor.bound == float("inf") and not monitor.explanation:
            monitor.explanation = explain_infeasibility(
                posed.with_its_big_ms(), posed.conditioned.written_scenarios(monitor.blocking_scenarios), stop
            )

    with narrator.following(monitor):
        status = _run(work, monitor, cancel, lambda: where_to_look(problem))
    if checkpointing:
        checkpointing.finish(unproved=status is not Status.OPTIMAL)
    result = result_of(drawn, monitor, status, monitor.leader or method.name, choice)
    if monitor.stage_cuts and result.first_stage and solved is posed.conditioned.problem:
        result = replace(result, stage_cuts=users_cuts(monitor.stage_cuts, drawn, posed.conditioned.units))
    if problem.stages > 2 and monitor.plan is not None and not monitor.estimate:
        result = with_node_decisions(result, drawn, solved, monitor)
    if drawn.dependence and result.first_stage:
        result = replace(result, warnings=(*as_chosen(drawn, result.first_stage).warnings, *monitor.warnings))
    if risk := request.risk:
        result = replace(result, risk=risk.to_dict())
    if risk or posed.is_changed:
        # Cuts on the transformed recourse say nothing of the one that a policy solves.
        result = replace(result, disjunctive_cuts=())
    if not settings.sample:
        return result
    if monitor.achieved and result.objective is not None:
        result = checked_out_of_sample(result, problem, monitor, cancel)

    def replicate(seed: int) -> float | None:
        again = replace(request, settings=replace(settings, seed=seed)).sampled(problem)
        aside = monitor.aside()
        aside.risk = monitor.risk
        method.solve(posed.restated(again), own_options, aside)
        return finite_or_none(monitor.outward.value(aside.objective))

    return as_estimate(result, problem, drawn, settings, replicate, stop, cancel)


def _strengthened(problem: Problem, method: Algorithm, options: Any, monitor: Monitor) -> Problem:
    """With as many kinds of valid rows as leave the method applicable."""
    if len(problem.soft_rows) or problem.dependence:
        monitor.warn("Strengthening was left out, as it needs rows that hold in every scenario.")
        return problem
    for by_scenario in (True, False):
        stronger = strengthened(problem, by_scenario=by_scenario)
        if not (reason := method.why_not(stronger, options)):
            monitor.counters["strengthening_rows"] = stronger.core.row_count - problem.core.row_count
            return stronger
    monitor.warn(f"Strengthening was left out, as {method.name} would refuse the result: {reason}.")
    return problem


def _run(
    work: Callable[[], None], monitor: Monitor, cancel: threading.Event | None, advice: Callable[[], str]
) -> Status:
    limit = None
    try:
        supervise(work, monitor.stop, cancel)
        if monitor.plan is None and not (monitor.estimate or math.inf in (monitor.bound, -monitor.objective)):
            raise NumericalError("the search ended with neither a plan nor a proof that there is none")
        if monitor.plan is not None and not (
            monitor.gap_closed or monitor.estimate or monitor.is_gap_explained
        ):
            raise NumericalError("the solvers' tolerances keep the bound from reaching the plan")
    except IterationLimit:
        limit = Status.ITERATION_LIMIT
    except Stopped:
        limit = Status.CANCELLED if cancel and cancel.is_set() else Status.TIME_LIMIT
    except NumericalError as error:
        if monitor.plan is None:
            raise NumericalError(f"{error}.{advice()}".rstrip(".")) from error
        monitor.warn(f"The search ended early: {error}.{advice()}")
    except MemoryError as error:
        if monitor.plan is None:
            raise
        monitor.warn(f"The search ended early: {str(error) or 'out of memory'}.")
    return monitor.finish(limit)
