"""Seeded random problems, badly scaled ones included, for every algorithm that proves: against the oracle.

Some solves get a wide gap, strengthening, or another algorithm's checkpoint.
`python -m benchmarks.differential FIRST_SEED COUNT [ALGORITHM...]` runs other seeds.
"""

import sys
import time
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.reporting import Table
from benchmarks.worker import CallFailed, Worker
from solverapp.core import NumericalError, Status
from solverapp.core.algorithms.tree_search.options import Options as TreeOptions
from solverapp.core.model.options import describe
from solverapp.core.search.benders.layered.steps import Steps
from tests.support.conformance import VARIANTS, Variant, check_claims
from tests.support.oracle import true_value
from tests.support.random_problems import Case, random_case, random_recipe
from tests.support.setup_problems import setup_case
from tests.support.structured_problems import structured_case

# Clear of the seeds that the tests use.
SEEDS = range(100_000, 100_050)
_SECONDS, _PATIENCE = 2.0, 60.0
_PROOFS = (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)
_SWITCHES = [name for name in describe(TreeOptions) if getattr(TreeOptions(), name) is True]
# The conformance suite's variants on general problems, then the tree search on fixed-charge ones.
_ON_SETUPS = range(len(VARIANTS), len(VARIANTS) + 4)
# And Benders on models with the structures that its presolve looks for.
_ON_STRUCTURES = range(_ON_SETUPS.stop, _ON_SETUPS.stop + 14)


def drawn(seed: int, number: int) -> tuple[Variant, Case | None]:
    """The variant with this number, and a case that it takes."""
    rng = np.random.default_rng([seed, number])
    scaling, gap = int(rng.choice([0, 0, 2, 3, 4, 5])), 0.05 if rng.random() < 0.15 else 0.0
    if number in _ON_SETUPS:
        options = {name: False for name in _SWITCHES if rng.random() < 0.2}
        options["search"] = str(rng.choice(["both", "own", "highs"]))
        case = setup_case(int(rng.integers(2**31)), scaling=scaling)
        return Variant("tree-branch-and-bound", options, gap=gap or 1e-6), case
    if number in _ON_STRUCTURES:
        options = {name: not spec.default for name, spec in describe(Steps).items() if rng.random() < 0.15}
        return Variant("integer-l-shaped", options, gap=gap or 1e-6), structured_case(
            int(rng.integers(2**31))
        )
    plain = VARIANTS[number]
    options = plain.options | {"strengthen": bool(rng.random() < 0.15)}
    larger = {"size": 6, "scenarios": 9} if rng.random() < 0.2 else {}
    for each in rng.integers(2**31, size=100).tolist():
        features = {"scaling": scaling, "stages": int(rng.choice([2, 2, 3]))} | larger | plain.features
        case = plain.restate(random_case(each, random_recipe(each, **features)))
        if case and plain.takes(case.problem):
            return replace(plain, options=options, gap=gap or plain.gap), case
    return plain, None


def _checkpoint(case: Case, rng: np.random.Generator) -> bytes | None:
    """Of a solve that some variant cut short."""
    saved: list[bytes] = []
    variant = next(VARIANTS[at] for at in rng.permutation(len(VARIANTS)) if VARIANTS[at].takes(case.problem))
    limits = {"iteration_limit": int(rng.integers(1, 5)), "time_limit": _SECONDS}
    variant.solve(case.problem, threads=1, gap=variant.gap, on_checkpoint=saved.append, **limits)
    return saved[-1] if saved else None


def check(seed: int, number: int) -> bool | None:
    """Whether the case was settled. Raises where a claim is false; giving up is no false claim."""
    variant, case = drawn(seed, number)
    if case is None:
        return None
    rng = np.random.default_rng([seed, number, 1])
    try:
        resume = _checkpoint(case, rng) if rng.random() < 0.25 else None
        result = variant.solve(case.problem, gap=variant.gap, threads=1, time_limit=_SECONDS, resume=resume)
    except NumericalError:
        return False
    try:
        check_claims(case, result, true_value(case), variant.gap)
    except TimeoutError:
        # Without a true value it is no case.
        return None
    assert not any("withdrawn" in warning for warning in result.warnings), "a bound was withdrawn"
    return result.status in _PROOFS


def run(_instances: Path | None = None, seeds: range = SEEDS, only: Collection[str] = ()) -> bool:
    names = [variant.algorithm for variant in VARIANTS] + ["tree-branch-and-bound"] * len(_ON_SETUPS)
    names += ["integer-l-shaped"] * len(_ON_STRUCTURES)
    numbers = [number for number, name in enumerate(names) if name in only or not only]
    cases, settled, faults = Counter[str](), Counter[str](), Counter[str]()
    started = time.perf_counter()
    with Worker() as worker:
        for seed in seeds:
            for number in numbers:
                try:
                    proved = worker.call(check, seed, number, patience=_PATIENCE)
                except CallFailed as failure:
                    proved = False
                    faults[names[number]] += 1
                    print(f"- drawn({seed}, {number}), {names[number]}: {failure}", flush=True)
                cases[names[number]] += proved is not None
                settled[names[number]] += bool(proved)
    print(f"\n{cases.total():,} cases in {time.perf_counter() - started:.0f} s.\n")
    table = Table("Algorithm", "Cases", "Proved", "Faults")
    for name in cases:
        table.add(name, cases[name], settled[name], faults[name], met=not faults[name])
    return table.met


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:3])
    sys.exit(not run(seeds=range(first, first + count), only=sys.argv[3:]))
