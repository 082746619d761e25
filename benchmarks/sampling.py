"""Confidence intervals on the problems of Linderoth, Shapiro and Wright, which have up to 1e81 scenarios."""

from pathlib import Path

from benchmarks.measuring import ours
from benchmarks.reporting import Table, references

MOST_MEGABYTES = 2000
METHODS = (("auto", {}), ("stochastic-decomposition", {"observations": 2000}))


def run(instances: Path) -> bool:
    table = Table("Instance", "Algorithm", "95% interval", "Width", "Published", "Seconds", "MB")
    known = references(instances)
    for name in ("lsw-20term", "lsw-ssn", "lsw-storm"):
        for algorithm, options in METHODS:
            own = ours(instances / name, algorithm, sampling="latin-hypercube", **options)
            (low, high), (least, most) = own.result.interval, known[name]
            table.add(
                *(name, own.result.algorithm, f"{low:.7g} to {high:.7g}", f"{high - low:.3g}"),
                *(f"{least:.7g} to {most:.7g}", f"{own.seconds:.1f}", f"{own.megabytes:.0f}"),
                met=low <= most and least <= high and own.megabytes < MOST_MEGABYTES,
            )
    return table.met
