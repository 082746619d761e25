"""What the solver process does for each kind of job. Arguments and answers are plain JSON."""

import platform
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from threading import Event
from typing import Any

from solverapp import core
from solverapp.core.analysis.reduction import evaluate_reduced, reduce_with, reduced_facts
from solverapp.core.analysis.study import needs_sample
from solverapp.core.errors import Cancelled, InputError
from solverapp.core.formats.changes import changed
from solverapp.core.machine import core_count
from solverapp.core.model.options import Settings, describe
from solverapp.core.model.result import Result, Status, TracePoint
from solverapp.core.model.stage_cuts import StageCuts
from solverapp.core.simulation.paths import read_paths
from solverapp.jobs.solver import resuming, sharing
from solverapp.jobs.solver.intake import archived, previewed, read_stored

Data = dict[str, Any]


@dataclass(frozen=True)
class Reporter:
    send: Callable[[Data], None]
    cancel: Event
    # The job's share of the cores, for when it does not set `threads`.
    threads: int | None

    def progress(self, point: TracePoint) -> None:
        self.send({"type": "progress", "point": asdict(point)})

    def plan(self, first_stage: dict[str, float], objective: float) -> None:
        used = {column: value for column, value in first_stage.items() if value}
        plan = {"objective": objective, "first_stage": used, "zeros": len(first_stage) - len(used)}
        self.send({"type": "plan", "plan": plan})

    def activity(self, text: str) -> None:
        self.send({"type": "activity", "text": text})

    def message(self, text: str) -> None:
        self.send({"type": "message", "text": text})


def read(reporter: Reporter, paths: list[str], options: Data, out: str) -> Data:
    reporter.message("Reading the files.")
    return archived(core.read(*paths, **options), out)


def preview(reporter: Reporter, paths: list[str], options: Data) -> Data:
    reporter.message("Reading the model and the table.")
    return previewed(paths, options)


def generate(reporter: Reporter, keywords: Data, out: str) -> Data:
    reporter.message("Generating the instance.")
    return archived(core.generate(**keywords), out)


@sharing.lending()
def solve(
    reporter: Reporter,
    archive: str,
    algorithm: str,
    options: Data,
    start: Data | None,
    scratch: str,
    resume: str | None,
    inherited: Data,
) -> Data:
    began = time.perf_counter()
    problem = read_stored(archive)
    read_seconds = time.perf_counter() - began
    threads = options.get("threads") or reporter.threads or core_count()
    run = partial(
        core.solve,
        problem,
        algorithm,
        start=start,
        on_progress=reporter.progress,
        on_plan=reporter.plan,
        on_activity=reporter.activity,
        on_message=reporter.message,
        cancel=reporter.cancel,
        on_checkpoint=resuming.checkpoint_writer(scratch, reporter.send),
    )
    keywords: Data = options | {"threads": threads}
    result = (
        resuming.resumed(run, Path(resume), keywords, inherited, reporter.send) if resume else run(**keywords)
    )
    result = replace(result, seconds=result.seconds | {"read": read_seconds})
    cancelled = result.status is Status.CANCELLED
    # With the defaults, which a later release may change.
    settings = {name: options.get(name, spec.default) for name, spec in describe(Settings).items()}
    environment = _environment() | {"threads": threads, "settings": settings}
    # A stop while a sample's plan is being checked leaves the status as it was, but no interval.
    is_partial = reporter.cancel.is_set() and result.sample is not None
    ending = {"cancelled": cancelled, "partial": is_partial}
    answer: Data = {"result": result.to_dict(), "environment": environment} | ending
    if result.stage_cuts and problem.stages > 2:
        answer["cuts"] = str(Path(scratch) / "stage.cuts")
        Path(answer["cuts"]).write_bytes(result.stage_cuts.to_bytes())
    return answer


@sharing.lending()
def analyze(reporter: Reporter, archive: str, result: Data, options: Data) -> Data:
    keywords: Data = options | {"threads": options.get("threads") or reporter.threads}
    analysis = core.analyze(
        read_stored(archive),
        result=Result.from_dict(result),
        on_message=reporter.message,
        cancel=reporter.cancel,
        **keywords,
    ).to_dict()
    return {"result": analysis, "cancelled": analysis["cancelled"]}


@sharing.lending()
def evaluate(
    reporter: Reporter,
    archive: str,
    plan: Data | None,
    reduced: str | None,
    known: Data,
    options: Data,
) -> Data:
    """`reduced` is the archive of a problem whose solve gives the plan. `known` is as `known_of` gives it."""
    problem = read_stored(archive)
    keywords: Data = options | {
        "threads": options.get("threads") or reporter.threads,
        "result": known["result"] and Result.from_dict(known["result"]),
        "start": known["start"],
        "on_message": reporter.message,
        "cancel": reporter.cancel,
    }
    if reduced:
        small, evaluation = evaluate_reduced(problem, read_stored(reduced), **keywords)
        found = evaluation.to_dict() | {"reduced": reduced_facts(small)}
    else:
        found = core.evaluate(problem, plan or {}, **keywords).to_dict()
    # Where a sample stands in for the problem, the run gave only the start.
    found["reference_run"] = known["run"] if found["optimal_plan"] and not needs_sample(problem) else None
    return {"result": found, "cancelled": found["cancelled"]}


def reduce(
    reporter: Reporter, archive: str, keep: int | None, branches: list[int] | None, options: Data, out: str
) -> Data:
    found = reduce_with(read_stored(archive), keep, options, reporter.message, reporter.cancel, branches)
    distances = {"distance": found.distance, "relative_distance": found.relative_distance}
    return archived(found.problem, out) | {"distances": distances}


def vary(reporter: Reporter, archive: str, changes: list[str], out: str) -> Data:
    reporter.message("Making the changes.")
    problem, accounts = changed(read_stored(archive), changes)
    return archived(problem, out) | {"changed": accounts}


@sharing.lending()
def report(reporter: Reporter, archive: str, result: Data, cuts: str | None, options: Data, out: str) -> Data:
    keywords: Data = options | {"threads": options["threads"] or reporter.threads}
    made = core.report(
        read_stored(archive),
        _with_cuts(result, cuts),
        on_message=reporter.message,
        cancel=reporter.cancel,
        **keywords,
    )
    made.save(out)
    constant = {"constant" + "'" * ("constant" in made.costs): made.constant} if made.constant else {}
    return {"path": out, "costs": made.costs | constant}


@sharing.lending()
def build_policy(
    reporter: Reporter,
    archive: str,
    result: Data,
    cuts: str | None,
    threads: int | None,
    time_limit: float | None,
    out: str,
) -> Data:
    reporter.message("Solving the recourse of each scenario.")
    problem = read_stored(archive)
    threads = threads or reporter.threads
    solved = _with_cuts(result, cuts)
    try:
        policy = core.build_policy(
            problem, solved, threads=threads, time_limit=time_limit, cancel=reporter.cancel
        )
    except Cancelled:
        if reporter.cancel.is_set():
            raise
        raise InputError(f"the policy was not complete at this site's limit of {time_limit:g} s") from None
    policy.save(out)
    return {"path": out, "rows": len(policy)}


def _with_cuts(result: Data, cuts: str | None) -> Result:
    stage_cuts = StageCuts.from_bytes(Path(cuts).read_bytes()) if cuts else None
    return replace(Result.from_dict(result), stage_cuts=stage_cuts)


def simulate(
    reporter: Reporter, policy: str, archive: str, own: str | None, most_bytes: int, options: Data
) -> Data:
    loaded, problem = core.load_policy(policy), read_stored(archive)
    keywords = options | ({"paths": read_paths(problem, Path(own), most_bytes)} if own else {})
    found = core.simulate(
        loaded, problem=problem, on_message=reporter.message, cancel=reporter.cancel, **keywords
    )
    return {"result": found.to_dict(), "cancelled": found.cancelled}


def batch(reporter: Reporter, key: str, ticket: str, coordinator: str, threads: int) -> Data:
    sharing.answer(key, ticket, coordinator, threads, reporter.cancel)
    return {}


WORK: dict[str, Callable[..., Data]] = {
    "read": read,
    "preview": preview,
    "generate": generate,
    "solve": solve,
    "analyze": analyze,
    "evaluate": evaluate,
    "reduce": reduce,
    "vary": vary,
    "report": report,
    "policy": build_policy,
    "simulate": simulate,
    "batch": batch,
}


@cache
def _environment() -> Data:
    versions = {"python": platform.python_version()}
    for package in ("smipweb", "highspy", "numba", "numpy", "scipy"):
        # A checkout is not an installed package.
        for installed in metadata.distributions(name=package):
            versions[package] = installed.version
    return {
        "versions": versions,
        "host": platform.node(),
        "machine": platform.platform(),
        "cores": core_count(),
    }
