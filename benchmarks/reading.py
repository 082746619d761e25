"""Reading speed: against a plain Python loop, at ten times the size, and on huge distributions."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from solverapp.core.families.registry import generate
from solverapp.core.formats.reading import read
from solverapp.core.formats.writing import write

REPEATS = 7
# Ten times the size may cost this many times as much, which leaves room for caches and noise.
LINEAR = 13.0
# Less than one number for each scenario of lsw-lands.
UNLISTED_MEGABYTES = 7.0


@dataclass(frozen=True)
class Finding:
    subject: str
    figures: str
    value: float
    limit: float
    unit: str


def seconds(*works: Callable[[], object]) -> list[float]:
    """The least CPU time of each, taking turns so that they meet the same conditions."""
    least = [float("inf")] * len(works)
    for _ in range(REPEATS):
        for at, work in enumerate(works):
            start = time.process_time()
            work()
            least[at] = min(least[at], time.process_time() - start)
    return least


def megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def plain_loop(stem: Path) -> None:
    """Splits each line of the stoch file and converts its number. It checks and keeps nothing."""
    with stem.with_suffix(".sto").open() as lines:
        for line in lines:
            fields = line.split()
            if len(fields) == 3:
                float(fields[2])
            elif len(fields) == 5:
                float(fields[3])


def against_plain_loop(stem: Path) -> Finding:
    ours, plain = seconds(partial(read, stem), partial(plain_loop, stem))
    figures = f"{ours * 1e3:.0f} ms; the plain loop {plain * 1e3:.0f} ms"
    return Finding(f"{stem.name} against a plain loop", figures, ours / plain, 3.0, "×")


def growth(subject: str, small: Callable[[], object], large: Callable[[], object]) -> list[Finding]:
    short, long = seconds(small, large)
    little, much = megabytes(small), megabytes(large)
    return [
        Finding(
            f"Time, 10× {subject}", f"{short * 1e3:.0f} ms to {long * 1e3:.0f} ms", long / short, LINEAR, "×"
        ),
        Finding(f"Memory, 10× {subject}", f"{little:.1f} MB to {much:.1f} MB", much / little, LINEAR, "×"),
    ]


def generated_growth(folder: Path) -> list[Finding]:
    readers: dict[str, list[Callable[[], object]]] = {}
    for factor in (1, 10):
        many, wide, table = folder / f"many{factor}", folder / f"wide{factor}", folder / f"table{factor}.csv"
        problem = generate("sslp", servers=10, clients=50, scenarios=2000 * factor)
        write(problem, many)
        write(problem, table)
        write(generate("sslp", servers=10, clients=300 * factor, scenarios=1), wide)
        for subject, reader in (
            ("the scenarios (SMPS)", partial(read, many)),
            ("the scenarios (CSV)", partial(read, many / f"{many.name}.cor", table, first_stage="open_*")),
            ("the core model", partial(read, wide)),
        ):
            readers.setdefault(subject, []).append(reader)
    return [finding for subject, pair in readers.items() for finding in growth(subject, *pair)]


def unlisted(stem: Path) -> Finding:
    reader = partial(read, stem)
    figures = f"{reader().scenarios:.3g} scenarios in {seconds(reader)[0] * 1e3:.0f} ms"
    return Finding(f"Memory, {stem.name}", figures, megabytes(reader), UNLISTED_MEGABYTES, " MB")


def run(instances: Path) -> bool:
    """Prints a Markdown table, and says whether every target was met."""
    findings = [against_plain_loop(instances / "sslp_10_50_2000")]
    with tempfile.TemporaryDirectory() as folder:
        findings += generated_growth(Path(folder))
    findings += [unlisted(instances / name) for name in ("lsw-storm", "lsw-lands")]
    print("| Reading | Measured | Result | At most | Met |\n|---|---|---:|---:|---|")
    for each in findings:
        cells = (each.subject, each.figures, f"{each.value:.1f}{each.unit}", f"{each.limit:g}{each.unit}")
        print(f"| {' | '.join(cells)} | {'yes' if each.value <= each.limit else 'no'} |")
    return all(each.value <= each.limit for each in findings)
