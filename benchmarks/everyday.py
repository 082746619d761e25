"""Seeded models shaped like people's, with big Ms and odd units, for every algorithm: against exact values.

Half of the models are rescaled, shuffled or given a split scenario, and must keep their optimum.
`python -m benchmarks.everyday FIRST_SEED COUNT [ALGORITHM...]` runs other seeds; `evaluate` and `policy`
count as algorithms. `python -m tests.support.everyday.trial SEED` prints one model and its optimum.
"""

import sys
import time
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

from benchmarks.reporting import Table
from benchmarks.worker import CallFailed, Worker
from tests.support.everyday.checks import CHECKS, End, Outcome, algorithm_of, applies, run_check
from tests.support.everyday.claims import Fault
from tests.support.everyday.trial import trial
from tests.support.rational import TooHard

# Clear of the seeds that the tests use.
SEEDS = range(100_000, 100_400)
AUTO_SHARE = 0.99
_SECONDS, _PATIENCE = 2.0, 60.0


def applicable(seed: int, checks: list[str]) -> list[str] | None:
    """None if the exact optimum is out of reach."""
    try:
        _ = trial(seed).truth
    except TooHard:
        return None
    return [name for name in checks if applies(trial(seed), name)]


def check(seed: int, name: str) -> Outcome | None:
    """None if an exact value is out of reach."""
    try:
        return run_check(trial(seed), name, threads=2, time_limit=_SECONDS)
    except Fault as fault:
        return Outcome(End.FAULT, str(fault))
    except TooHard:
        return None


def _outcomes(worker: Worker, seed: int, checks: list[str]) -> Iterator[tuple[str, Outcome | None]]:
    try:
        names = worker.call(applicable, seed, checks, patience=_PATIENCE)
    except CallFailed as failure:
        yield "choice of methods", Outcome(End.FAULT, f"crash: {failure}")
        return
    if names is None:
        yield "every algorithm", None
    for name in names or ():
        try:
            yield name, worker.call(check, seed, name, patience=_PATIENCE)
        except CallFailed as failure:
            yield name, Outcome(End.FAULT, f"crash: {failure}")


def _print_table(ends: dict[str, Counter[End]]) -> bool:
    table = Table("Algorithm", "Cases", "Proved", "Of these, loose", "Gave up", "Faults")
    for name, count in sorted(ends.items()):
        proved = count[End.PROVED] + count[End.LOOSE]
        met = not count[End.FAULT] and (name != "auto" or proved >= AUTO_SHARE * count.total())
        table.add(
            name, count.total(), proved, count[End.LOOSE], count[End.GAVE_UP], count[End.FAULT], met=met
        )
    return table.met


def run(_instances: Path | None = None, seeds: range = SEEDS, only: Collection[str] = ()) -> bool:
    if unknown := set(only) - {*CHECKS, *map(algorithm_of, CHECKS)}:
        raise SystemExit(f"unknown algorithm {', '.join(sorted(unknown))}")
    checks = [name for name in CHECKS if not only or name in only or algorithm_of(name) in only]
    ends: dict[str, Counter[End]] = defaultdict(Counter)
    started = time.perf_counter()
    with Worker() as worker:
        for seed in seeds:
            for name, outcome in _outcomes(worker, seed, checks):
                if outcome is None:
                    print(f"- not judged: {trial(seed)}, {name}", flush=True)
                    continue
                ends[algorithm_of(name)][outcome.end] += 1
                if outcome.detail:
                    print(f"- {outcome.end}: {trial(seed)}, {name}: {outcome.detail}", flush=True)
    cases = sum(count.total() for count in ends.values())
    print(f"\n{cases:,} cases of {len(seeds):,} models in {time.perf_counter() - started:.0f} s.\n")
    return _print_table(ends)


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    sys.exit(not run(seeds=range(first, first + count), only=sys.argv[3:]))
