"""Timed runs of our solver and of its peer, each in a fresh process so that its peak memory is its own."""

import multiprocessing
import os
import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from solverapp.core import Problem, Result, read, solve
from solverapp.core.algorithms.chance.form import ChanceForm
from solverapp.core.algorithms.chance.rows import soft_rows_of
from solverapp.core.engines.stop import StopSignal
from solverapp.core.model.program import Program
from solverapp.core.transforms.extensive import ExtensiveForm
from solverapp.core.transforms.variants import with_plan, with_scenario

GAP = 1e-4
THREADS = 2
# A capped peer gets this much more than the target asks, so that "at least" clears the target.
_CAP_MARGIN = 1.1
_SHORTEST_CAP = 10.0
_SHORT_RUN, _REPEATS = 2.0, 4

Source = Path | Problem


@dataclass(frozen=True)
class Ours:
    result: Result
    megabytes: float

    @property
    def seconds(self) -> float:
        return self.result.seconds["solve"]


@dataclass(frozen=True)
class Peer:
    seconds: float
    finished: bool
    objective: float | None = None
    gap: float | None = None
    failure: str | None = None


def problem_of(source: Source) -> Problem:
    return read(source) if isinstance(source, Path) else source


def _serve(pipe: Connection, work: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
    pipe.send(work(lambda: pipe.send(None), *arguments))


def isolated(work: Callable[..., Any], *arguments: Any, patience: float | None = None) -> Any:
    """`work` calls its first argument when its clock starts. None if it then outlasts `patience`."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs, work, arguments))
    process.start()
    theirs.close()
    try:
        ours.recv()
        return ours.recv() if ours.poll(patience) else None
    finally:
        process.kill()
        process.join()


def _solve(started: Callable[[], None], source: Source, algorithm: str, options: dict[str, Any]) -> Ours:
    problem = problem_of(source)
    started()
    result = solve(problem, algorithm, **({"gap": GAP, "threads": THREADS} | options))
    return Ours(result, _peak_megabytes())


def _peak_megabytes() -> float:
    status = Path("/proc/self/status")
    if status.exists():
        # Linux hands `ru_maxrss` on from the parent process; this figure starts afresh.
        return next(int(line.split()[1]) for line in status.read_text().splitlines() if "VmHWM" in line) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def ours(source: Source, algorithm: str = "auto", **options: Any) -> Ours:
    return isolated(_solve, source, algorithm, options)


def _solve_warm(started: Callable[[], None], source: Source, algorithm: str, options: dict[str, Any]) -> Ours:
    runs = [_solve(started, source, algorithm, options)]
    while runs[-1].seconds < _SHORT_RUN and len(runs) < _REPEATS and runs[-1].result.status == "optimal":
        runs.append(_solve(lambda: None, source, algorithm, options))
    return min(runs, key=lambda run: run.seconds)


def ours_warm(source: Source, algorithm: str, **options: Any) -> Ours:
    """A run so short that importing its modules would count is repeated, and the quickest is taken."""
    return isolated(_solve_warm, source, algorithm, options)


def plain_highs(program: Program, **options: Any) -> highspy.Highs:
    """HiGHS with its own defaults but for the options."""
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": GAP, **options}.items():
        highs.setOptionValue(name, value)
    matrix, (rows, columns) = program.matrix, program.matrix.shape
    highs.passModel(
        *(columns, rows, matrix.nnz, int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)),
        *(program.constant, program.cost, program.lower, program.upper, program.row_lower, program.row_upper),
        *(matrix.indptr, matrix.indices, matrix.data, program.integer.astype(np.int32)),
    )
    return highs


def _extensive(started: Callable[[], None], source: Source, cap: float, options: dict[str, Any]) -> Peer:
    problem = problem_of(source)
    groups = soft_rows_of(problem)
    program = (
        ChanceForm(problem, groups, StopSignal()).program if groups else ExtensiveForm(problem).program()
    )
    highs = plain_highs(program, threads=THREADS, time_limit=cap, **options)
    started()
    start = time.perf_counter()
    highs.run()
    seconds, info = time.perf_counter() - start, highs.getInfo()
    finished = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Peer(
        seconds if finished else min(seconds, cap), finished, info.objective_function_value, info.mip_gap
    )


def highs_within(source: Source, cap: float, **options: Any) -> Peer:
    """HiGHS on the extensive form, whose building is not timed. It can overrun its limit, so it is ended."""
    return isolated(_extensive, source, cap, options, patience=cap + 3) or Peer(cap, False)


def cap_for(run: Ours, target: float) -> float:
    return max(_CAP_MARGIN * target * run.seconds, _SHORTEST_CAP)


def _one_pass(started: Callable[[], None], source: Source, plan: list[float]) -> float:
    problem, seconds = with_plan(problem_of(source), np.array(plan)), 0.0
    started()
    for values in problem.distribution.listed(2).values:
        highs = plain_highs(ExtensiveForm(with_scenario(problem, values)).program(), threads=1)
        start = time.perf_counter()
        highs.run()
        seconds += time.perf_counter() - start
    return seconds


def one_pass(source: Source, result: Result) -> float:
    """The seconds that one-thread HiGHS needs just to evaluate the plan on every scenario."""
    return isolated(_one_pass, source, list(result.first_stage.values()))
