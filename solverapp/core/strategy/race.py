"""Two methods side by side, where structure does not tell which will be first."""

import contextvars
import math
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace

from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.engines.stop import StopSignal
from solverapp.core.engines.supervisor import supervise
from solverapp.core.model.problem import Problem
from solverapp.core.search.monitor import Monitor

_SECONDS_BETWEEN_LOOKS = 0.01


def racing(usual: Algorithm, rival: Algorithm) -> Algorithm:
    """`usual` on one thread and `rival` on the others, each with its defaults. With one thread, `usual`."""

    def solve(problem: Problem, options: object, monitor: Monitor) -> None:
        if monitor.threads == 1:
            usual.solve(problem, options, monitor)
        else:
            _race([(usual, 1), (rival, monitor.threads - 1)], problem, monitor)

    return replace(usual, solve=solve, uses_kernels=usual.uses_kernels or rival.uses_kernels)


def _race(entrants: list[tuple[Algorithm, int]], problem: Problem, monitor: Monitor) -> None:
    """The best plan and the best bound count, whoever found them."""
    stop = StopSignal()
    runners = [Monitor(replace(monitor.settings, threads=threads), stop) for _, threads in entrants]

    def run(method: Algorithm, runner: Monitor) -> None:
        supervise(lambda: method.solve(problem, method.options(), runner), stop, None)

    def is_settled() -> bool:
        for (method, _), runner in zip(entrants, runners, strict=True):
            if runner.bound > monitor.bound:
                monitor.leader = method.name
            monitor.adopt(runner)
        return monitor.gap_closed or monitor.bound == math.inf or monitor.objective == -math.inf

    with ThreadPoolExecutor(len(entrants), thread_name_prefix="smipweb-race") as pool:
        runs = [
            pool.submit(contextvars.copy_context().run, run, method, runner)
            for (method, _), runner in zip(entrants, runners, strict=True)
        ]
        try:
            while wait(runs, _SECONDS_BETWEEN_LOOKS).not_done and not is_settled():
                monitor.stop.check()
        finally:
            stop.set()
    for runner in runners:
        monitor.counters.update(runner.counters)
    if not is_settled():
        # Both have ended short of a proof; what ended the usual method ends the solve.
        runs[0].result()
