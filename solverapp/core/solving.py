"""From a problem and a request to a result."""

import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from solverapp.core.algorithms import auto
from solverapp.core.algorithms.chance.checking import in_sample, out_of_sample, warnings_of
from solverapp.core.algorithms.checkpointing import Checkpointing
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.monitor import IterationLimit, Monitor
from solverapp.core.algorithms.registry import ALGORITHMS, METHODS
from solverapp.core.engines import kernels
from solverapp.core.engines.stop import Stopped, StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.errors import InputError, NotApplicableError, NumericalError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.chance import result_fields
from solverapp.core.model.node_decisions import node_decisions
from solverapp.core.model.options import Settings, describe, parse_options, unknown_name
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result, Status, TracePoint, finite_or_none, relative_gap
from solverapp.core.model.risk import MeanCvar
from solverapp.core.recourse.estimation import as_estimate, other_seed
from solverapp.core.recourse.explanation import explain_infeasibility
from solverapp.core.transforms.risk import with_risk
from solverapp.core.transforms.sampling import sample
from solverapp.core.transforms.strengthening import strengthened
from solverapp.core.transforms.variants import minimizing


@dataclass(frozen=True)
class _Request:
    algorithm: str
    settings: Settings
    own_options: Mapping[str, object]

    @classmethod
    def parse(cls, algorithm: str, options: Mapping[str, object]) -> "_Request":
        if algorithm not in ALGORITHMS:
            raise unknown_name("algorithm", str(algorithm), ALGORITHMS)
        common = describe(Settings)
        methods = METHODS.values() if algorithm == "auto" else [METHODS[algorithm]]
        specs = {name: spec for method in methods for name, spec in describe(method.options).items()}
        for name in options:
            if name not in common and name not in specs:
                raise unknown_name(f"option of {algorithm}", name, [*specs, *common])
        if (
            algorithm != "auto"
            and METHODS[algorithm].samples
            and common["sample"].parse(options.get("sample"))
        ):
            raise InputError(f"{algorithm} draws its own samples; set its options in place of `sample`")
        return cls(
            algorithm,
            parse_options(Settings, {name: value for name, value in options.items() if name in common}),
            {name: specs[name].parse(value) for name, value in options.items() if name not in common},
        )

    def sampled(self, problem: Problem) -> Problem:
        settings = self.settings
        return (
            sample(problem, settings.sample, settings.sampling, settings.seed) if settings.sample else problem
        )

    @property
    def risk(self) -> MeanCvar | None:
        weight, level = self.settings.risk_weight, self.settings.risk_level
        return MeanCvar(weight, level) if weight and level else None

    def prepared(self, problem: Problem) -> tuple[Problem, Algorithm, str | None]:
        """The problem to hand to the method, the method, and why `auto` chose it."""
        if not self.risk:
            return problem, *self.method_for(problem)
        with suppress(NotApplicableError):
            method, choice = self.method_for(problem)
            if method.measures_risk(problem):
                return problem, method, choice
        transformed = with_risk(problem, self.risk)
        try:
            return transformed, *self.method_for(transformed)
        except NotApplicableError as refusal:
            raise NotApplicableError(
                "risk_weight adds a continuous first-stage column, and a recourse row that holds the costs; "
                f"with these, {refusal.cause}"
            ) from None

    def method_for(self, problem: Problem) -> tuple[Algorithm, str | None]:
        if self.algorithm == "auto":
            return auto.choose(problem, self.own_options, exact=bool(self.settings.sample))
        method = METHODS[self.algorithm]
        if reason := method.why_not(problem, parse_options(method.options, self.own_options)):
            others = [name for name, other in METHODS.items() if not other.why_not(problem, other.options())]
            advice = f"These apply: {', '.join(others)}" if others else "No other algorithm applies either"
            raise NotApplicableError(f"{method.name} does not apply: {reason}. {advice}.")
        return method, None


def check_request(algorithm: str, options: Mapping[str, object], problem: Problem | None = None) -> None:
    """Raise the InputError that `solve` would start with."""
    request = _Request.parse(algorithm, options)
    # Whether a method takes a sample shows only once that is drawn, which may take long.
    if problem is not None and not request.settings.sample:
        request.prepared(problem)


def solve(
    problem: Problem,
    algorithm: str = "auto",
    *,
    on_progress: Callable[[TracePoint], None] | None = None,
    on_message: Callable[[str], None] | None = None,
    cancel: threading.Event | None = None,
    resume: bytes | None = None,
    on_checkpoint: Callable[[bytes], None] | None = None,
    **options: Any,
) -> Result:
    """Solve the problem.

    `options` are the common settings (`gap`, `time_limit`, `iteration_limit`, `threads`, `seed`,
    `sample`, `sampling`, `strengthen`, `risk_weight`, `risk_level`) and the algorithm's own.
    Callbacks may come from other threads.
    Setting `cancel` ends the solve with the best plan so far. `on_checkpoint` gets the state every few
    seconds and at a limit; pass that as `resume` to go on from there.
    """
    request = _Request.parse(algorithm, options)
    settings, drawn = request.settings, request.sampled(problem)
    solved, method, choice = request.prepared(drawn)
    if choice and on_message:
        on_message(choice)
    if method.uses_kernels or settings.sample:
        kernels.prepare(on_message)
        # Its imports take as long as a small solve, and like the kernels' are paid once, off the clock.
        import_module("solverapp.core.recourse.engine")
    stop = StopSignal(settings.time_limit)
    monitor = Monitor(settings, stop, problem.sense, on_progress, on_message)
    monitor.risk = request.risk if solved is drawn else None
    own_options: Any = parse_options(method.options, request.own_options)
    checkpointing = (
        Checkpointing(solved, method.name, monitor) if resume is not None or on_checkpoint else None
    )
    if checkpointing and resume is not None:
        checkpointing.resume(resume)
    if checkpointing and on_checkpoint:
        checkpointing.start(on_checkpoint)

    def work() -> None:
        if monitor.gap_closed:
            return
        inside = minimizing(solved)
        given = _strengthened(inside, method, own_options, monitor) if settings.strengthen else inside
        method.solve(given, own_options, monitor)
        if monitor.bound == float("inf") and not monitor.explanation:
            monitor.explanation = explain_infeasibility(inside, monitor.blocking_scenarios, stop)

    status = _run(work, monitor, cancel)
    if checkpointing:
        checkpointing.finish(unproved=status is not Status.OPTIMAL)
    result = _result(drawn, monitor, status, method.name, choice)
    if problem.stages > 2 and monitor.plan is not None:
        result = _with_node_decisions(result, drawn, solved, monitor.decisions)
    if risk := request.risk:
        # Cuts on the transformed recourse say nothing of the one that a policy solves.
        result = replace(result, risk=asdict(risk), disjunctive_cuts=())
    if not settings.sample:
        return result
    if monitor.achieved and result.first_stage:
        result = _checked_out_of_sample(result, problem, monitor, cancel)

    def replicate(seed: int) -> float | None:
        again = replace(request, settings=replace(settings, seed=seed)).sampled(problem)
        aside = monitor.aside()
        aside.risk = monitor.risk
        if request.risk and not monitor.risk:
            again = with_risk(again, request.risk)
        method.solve(minimizing(again), own_options, aside)
        return finite_or_none(problem.sense.sign * aside.objective)

    return as_estimate(result, problem, drawn, settings, replicate, stop, cancel)


def _with_node_decisions(
    result: Result, problem: Problem, solved: Problem, decisions: Floats | None
) -> Result:
    """`solved` may have columns that a transform has added."""
    shown = set(problem.core.column_names)
    nodes = () if decisions is None else node_decisions(solved, decisions, shown)
    if nodes and nodes[-1]["stage"] == problem.stage_names[-1]:
        return replace(result, node_decisions=nodes)
    warning = "The result does not list the decisions of the whole tree, which may be too large for that."
    return replace(result, node_decisions=nodes, warnings=(*result.warnings, warning))


def _checked_out_of_sample(
    result: Result, problem: Problem, monitor: Monitor, cancel: threading.Event | None
) -> Result:
    plan, seed = np.array(list(result.first_stage.values())), other_seed(monitor.settings, 0)
    found = [in_sample(monitor.achieved)]
    with suppress(Stopped):
        supervise(
            lambda: found.append(out_of_sample(problem, plan, monitor.achieved, seed, monitor)),
            monitor.stop,
            cancel,
        )
    return replace(result, warnings=(*result.warnings, *warnings_of(found[-1])), **result_fields(found[-1]))


def _strengthened(problem: Problem, method: Algorithm, options: Any, monitor: Monitor) -> Problem:
    """With as many kinds of valid rows as leave the method applicable."""
    if len(problem.soft_rows):
        monitor.warn("Strengthening was left out, as it needs rows that hold in every scenario.")
        return problem
    for by_scenario in (True, False):
        stronger = strengthened(problem, by_scenario=by_scenario)
        if not (reason := method.why_not(stronger, options)):
            monitor.counters["strengthening_rows"] = stronger.core.row_count - problem.core.row_count
            return stronger
    monitor.warn(f"Strengthening was left out, as {method.name} would refuse the result: {reason}.")
    return problem


def _run(work: Callable[[], None], monitor: Monitor, cancel: threading.Event | None) -> Status:
    limit = None
    try:
        supervise(work, monitor.stop, cancel)
    except IterationLimit:
        limit = Status.ITERATION_LIMIT
    except Stopped:
        limit = Status.CANCELLED if cancel and cancel.is_set() else Status.TIME_LIMIT
    except (NumericalError, MemoryError) as error:
        if monitor.plan is None:
            raise
        monitor.warn(f"The search ended early: {str(error) or 'out of memory'}.")
    status = monitor.finish(limit)
    if status is None:
        raise NumericalError("the search ended with neither a plan nor a proof that there is none")
    return status


def _result(problem: Problem, monitor: Monitor, status: Status, algorithm: str, choice: str | None) -> Result:
    objective = finite_or_none(problem.sense.sign * monitor.objective)
    bound = finite_or_none(problem.sense.sign * monitor.bound)
    names = [problem.core.column_names[column] for column in problem.columns_of(0)]
    # A plan may end in columns that a transform has added.
    result = Result(
        status=status,
        objective=objective,
        bound=bound,
        gap=relative_gap(objective, bound),
        sense=problem.sense,
        algorithm=algorithm,
        first_stage={} if monitor.plan is None else dict(zip(names, monitor.plan.tolist(), strict=False)),
        seconds={"read": 0.0, "solve": monitor.seconds},
        trace=tuple(monitor.trace),
        counters={"iterations": monitor.iteration} | {name: int(n) for name, n in monitor.counters.items()},
        warnings=(*problem.warnings, *monitor.warnings),
        choice=choice,
        explanation=monitor.explanation,
        disjunctive_cuts=monitor.disjunctive_cuts,
        **result_fields(() if status is Status.UNBOUNDED else monitor.achieved),
    )
    if status is Status.INFEASIBLE or not (estimate := monitor.estimate):
        return result
    sign, ends = problem.sense.sign, estimate.interval
    return replace(
        result,
        objective=finite_or_none(sign * estimate.objective),
        interval=ends and (ends if sign > 0 else (-ends[1], -ends[0])),
        first_stage=dict(zip(names, estimate.plan.tolist(), strict=False)),
        sample=estimate.facts,
    )
