"""Every algorithm on every public instance that it takes, briefly: nothing that a result says may be false.

The results of one instance are also held against each other, which covers those without a reference.
`python -m benchmarks.truth NAME...` runs only the named instances or algorithms.
"""

import csv
import math
import os
import sys
import time
from collections import Counter
from collections.abc import Collection, Iterator
from functools import lru_cache
from pathlib import Path

from benchmarks.reporting import REFERENCE_TOLERANCE, Table
from benchmarks.worker import CallFailed, Worker
from solverapp.core import InputError, NotApplicableError, Problem, Result, Status, read, solve
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.core.model.result import FLOOR_SHARE

SECONDS, GAP = 0.5, 1e-4
_PATIENCE = 60.0
# Two of our own results differ by the solvers' tolerances alone.
_OWN_TOLERANCE = 1e-6
# A published sampling estimate misses the optimum by its own error.
_ESTIMATE_TOLERANCE = 0.01


@lru_cache(maxsize=1)
def _problem(path: Path) -> Problem:
    return read(path)


def _is_readable(path: Path) -> bool:
    try:
        _problem(path)
    except InputError:
        return False
    return True


def _solve(path: Path, algorithm: str) -> Result | None:
    try:
        return solve(_problem(path), algorithm, time_limit=SECONDS, gap=GAP, threads=1)
    except NotApplicableError:
        return None


def claimed_interval(result: Result) -> tuple[float, float]:
    """Where the result puts the optimum. Of a sampling method only the `bound` is a claim."""
    sign = result.sense.sign
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        end = sign * (math.inf if result.status is Status.INFEASIBLE else -math.inf)
        return end, end
    proves = result.sample is None and not getattr(ALGORITHMS[result.algorithm], "samples", False)
    own = (result.bound, result.objective if proves else None)
    ends = [own if sign > 0 else own[::-1], *((each.lower, each.upper) for each in result.trace if proves)]
    return (
        max((low for low, _ in ends if low is not None), default=-math.inf),
        min((high for _, high in ends if high is not None), default=math.inf),
    )


def _exceeds(value: float, limit: float, tolerance: float) -> bool:
    return value > limit + (tolerance * (abs(limit) or FLOOR_SHARE) if math.isfinite(limit) else 0.0)


def faults_of(results: dict[str, Result], reference: dict[str, str]) -> Iterator[tuple[str, str]]:
    """Each false claim among the results of one instance, with its algorithm."""
    claims = {name: claimed_interval(result) for name, result in results.items()}
    tolerance = _ESTIMATE_TOLERANCE if "estimates" in reference["basis"] else REFERENCE_TOLERANCE
    least, most = float(reference["lower"] or "-inf"), float(reference["upper"] or "inf")
    for name, (low, high) in claims.items():
        if _exceeds(low, most, tolerance) or _exceeds(least, high, tolerance):
            yield name, f"claims [{low:.10g}, {high:.10g}] against the reference [{least:.10g}, {most:.10g}]"
        elif lower := [other for other in claims if _exceeds(low, claims[other][1], _OWN_TOLERANCE)]:
            yield name, f"claims at least {low:.10g}, and {lower[0]} at most {claims[lower[0]][1]:.10g}"
        elif results[name].status is Status.OPTIMAL and not high - low <= GAP * (
            max(abs(low), abs(high)) if low and high else FLOOR_SHARE
        ):
            yield name, f"is called optimal with [{low:.10g}, {high:.10g}]"
        elif any("withdrawn" in warning for warning in results[name].warnings):
            yield name, "withdrew a bound"


def run(instances: Path, only: Collection[str] = ()) -> bool:
    with (instances / "reference.csv").open() as file:
        rows = list(csv.DictReader(file))
    rows = [row for row in rows if row["name"] in only] or rows
    algorithms = [name for name in ALGORITHMS if name in only] or list(ALGORITHMS)
    runs, proved, faults = Counter[str](), Counter[str](), Counter[str]()
    started, refused = time.perf_counter(), []
    with Worker() as worker:
        for row in rows:
            path, results, found = instances / row["name"], {}, []
            if not worker.call(_is_readable, path, patience=_PATIENCE):
                refused.append(row["name"])
                found += [("auto", "the files were refused")] if row["lower"] else []
            for name in [] if row["name"] in refused else algorithms:
                try:
                    if result := worker.call(_solve, path, name, patience=_PATIENCE):
                        results[name] = result
                except CallFailed as failure:
                    found.append((name, str(failure)))
            runs.update({*results, *(name for name, _ in found)})
            proved.update(name for name, result in results.items() if result.status is Status.OPTIMAL)
            for name, fault in [*found, *faults_of(results, row)]:
                faults[name] += 1
                print(f"- {row['name']}, {name}: {fault}", flush=True)
    print(
        f"\n{len(rows)} instances, {SECONDS} s a run, {time.perf_counter() - started:.0f} s in all.", end=" "
    )
    print(f"Refused when read: {', '.join(refused) or 'none'}.\n")
    table = Table("Algorithm", "Runs", "Proved", "Faults")
    for name in algorithms:
        table.add(name, runs[name], proved[name], faults[name], met=not faults[name])
    return table.met


if __name__ == "__main__":
    sys.exit(not run(Path(os.environ["SMIP_INSTANCES"]), sys.argv[1:]))
