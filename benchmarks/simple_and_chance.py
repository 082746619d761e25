"""The simple-recourse and joint-chance batteries of Kall and Mayer (2006), beside that paper's times."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, stats

from benchmarks.measuring import THREADS, ours, plain_highs
from benchmarks.reporting import Table
from solverapp.core import Problem, Result, Status, generate, solve
from solverapp.core.model.arrays import Floats
from solverapp.core.model.program import Program

_SEEDS = range(10)
_MOST_MEGABYTES = 2000
# The paper's least, mean and greatest seconds, from its tables 9 to 13.
_SIMPLE = {"sr1d": "1.0 / 1.2 / 1.5", "trier-g": "26.3 / 29.0 / 32.6"}
_CHANCE = {
    ("cam", 0.05): "2.1 / 5.3 / 26.3",
    ("cam", 0.01): "2.0 / 5.5 / 26.4",
    ("cam", 0.005): "2.1 / 29.7 / 86.3",
    ("cam", 0.001): "2.1 / 48.7 / 86.4",
    ("cbj", 0.01): "7.0 / 79.7 / 478.3",
    ("berjc", 0.01): "7.5 / 111.0 / 558.4",
}
_OPTIMUM, _LEVEL = 1000.0, 0.9
_MOST_TIMES_THE_LP, _SPEED_UP, _CAP_MARGIN = 5, 10, 1.1
_DRAWS = 400_000


def _timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def _spread(seconds: list[float]) -> str:
    return " / ".join(f"{value:.2f}" for value in (min(seconds), np.mean(seconds), max(seconds)))


def _expected_value_program(problem: Problem) -> Program:
    return Program.of(problem.model_at(problem.distribution.mean()))


def _simple_recourse() -> bool:
    table = Table(
        "Battery", "Outcomes", "Seconds: min / mean / max", "Paper", "EV LP, mean", "Worst ratio", "MB"
    )
    for battery, paper in _SIMPLE.items():
        seconds, peer, proved = [], [], True
        for seed in _SEEDS:
            problem = generate("simple-recourse", seed=seed, battery=battery)
            result, spent = _timed(solve, problem, gap=1e-6, threads=THREADS, time_limit=60)
            proved &= result.status is Status.OPTIMAL and result.algorithm == "simple-recourse"
            seconds.append(spent)
            peer.append(_timed(plain_highs(_expected_value_program(problem)).run)[1])
        ratio, megabytes = max(np.divide(seconds, peer)), ours(problem, gap=1e-6).megabytes
        table.add(
            *(battery, f"1e{len(problem.entries)}", _spread(seconds), paper),
            *(f"{np.mean(peer):.3f}", f"{ratio:.1f}×", f"{megabytes:.0f}"),
            met=proved
            and megabytes < _MOST_MEGABYTES
            and (battery != "trier-g" or ratio <= _MOST_TIMES_THE_LP),
        )
    return table.met


class _Ended(Exception):
    """With whether SLSQP had reached the target."""


class _Joint:
    """The generator's problem as plain arrays."""

    def __init__(self, problem: Problem) -> None:
        program, distribution = _expected_value_program(problem), problem.distribution
        matrix, soft = program.matrix.toarray(), problem.entries.row
        self.cost, self.cover, self.mean = program.cost, matrix[soft], distribution.shift
        self.matrix, self.needs = np.delete(matrix, soft, axis=0), np.delete(program.row_lower, soft)
        self.loading = distribution.loading.toarray()

    def confirms(self, result: Result) -> bool:
        """Plain Monte Carlo, within four of its standard errors."""
        x, (claim,) = np.array(list(result.first_stage.values())), result.chance_constraints
        noise = np.random.default_rng(0).standard_normal((_DRAWS, self.loading.shape[1])) @ self.loading.T
        share = (noise <= self.cover @ x - self.mean).all(axis=1).mean()
        margin = 4 * np.sqrt(_LEVEL * (1 - _LEVEL) / _DRAWS)
        return bool(share >= _LEVEL - margin and abs(share - claim["probability"]) <= margin + claim["error"])

    def slsqp(self, cap: float) -> tuple[float, bool]:
        """Seconds until any point that it tries is within 1% and meets the level to 0.001, or the cap.

        It starts from the plan that meets each row alone, and differences the margins, not all columns.
        """
        deviations = np.linalg.norm(self.loading, axis=1)
        scaled = self.loading / deviations[:, None]
        law = stats.multivariate_normal(cov=scaled @ scaled.T, seed=0)
        needs = np.append(self.needs, self.mean + stats.norm.ppf(_LEVEL) * deviations)
        first = optimize.linprog(self.cost, -np.vstack([self.matrix, self.cover]), -needs).x
        start = time.perf_counter()

        def cdf(margins: Floats) -> float:
            if time.perf_counter() - start > cap:
                raise _Ended(False)
            return float(law.cdf(margins))

        def surplus(x: Floats) -> float:
            value = cdf((self.cover @ x - self.mean) / deviations) - _LEVEL
            if (
                value > -1e-3
                and self.cost @ x <= 1.01 * _OPTIMUM
                and (self.matrix @ x >= self.needs - 1e-6).all()
            ):
                raise _Ended(True)
            return value

        def gradient(x: Floats) -> Floats:
            return (
                optimize.approx_fprime((self.cover @ x - self.mean) / deviations, cdf, 0.02)
                / deviations
                @ self.cover
            )

        rows = [
            {"type": "ineq", "fun": surplus, "jac": gradient},
            {"type": "ineq", "fun": lambda x: self.matrix @ x - self.needs, "jac": lambda _: self.matrix},
        ]
        try:
            optimize.minimize(
                lambda x: (self.cost @ x, self.cost),
                first,
                jac=True,
                method="SLSQP",
                bounds=optimize.Bounds(0, np.inf),
                constraints=rows,
            )
        except _Ended as end:
            return time.perf_counter() - start, end.args[0]
        return np.inf, False


def _joint_chance() -> bool:
    table = Table(
        *("Battery", "Rows", "Gap", "Seconds: min / mean / max", "Paper", "Worst excess"),
        *("Confirmed", "Least speed-up on SLSQP", "MB"),
    )
    # So that no timed solve imports a module.
    solve(generate("joint-chance", variables=2), gap=0.1)
    for (battery, gap), paper in _CHANCE.items():
        seconds, excesses, speed_ups, confirmed = [], [], [], 0
        for seed in _SEEDS:
            problem = generate("joint-chance", seed=seed, battery=battery, level=_LEVEL, optimum=_OPTIMUM)
            result, spent = _timed(solve, problem, gap=gap, threads=THREADS, time_limit=10)
            joint = _Joint(problem)
            seconds.append(spent)
            excesses.append(result.objective / _OPTIMUM - 1)
            confirmed += joint.confirms(result) and result.status is Status.ESTIMATE
            if len(joint.mean) == 30:
                peer, finished = joint.slsqp(_CAP_MARGIN * _SPEED_UP * spent)
                speed_ups.append((peer / spent, "" if finished else "≥ "))
        megabytes, (speed_up, mark) = ours(problem, gap=gap).megabytes, min(speed_ups, default=(np.inf, ""))
        table.add(
            *(battery, len(joint.mean), f"{gap:.1%}", _spread(seconds), paper, f"{max(excesses):.2%}"),
            *(
                f"{confirmed} of {len(_SEEDS)}",
                f"{mark}{speed_up:.0f}×" if speed_ups else "",
                f"{megabytes:.0f}",
            ),
            met=max(np.abs(excesses)) <= gap
            and confirmed == len(_SEEDS)
            and speed_up >= _SPEED_UP
            and megabytes < _MOST_MEGABYTES,
        )
    return table.met


def run(_instances: Path) -> bool:
    simple = _simple_recourse()
    print()
    return _joint_chance() and simple
