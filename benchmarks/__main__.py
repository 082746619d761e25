"""Run benchmark suites, each of which prints Markdown tables.

The public instances are in SMIP_INSTANCES. The models of `field`, `many_stages` and `large_pages` are in
SMIP_FIELD.
"""

import argparse
import os
import platform
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from solverapp.core.engines import kernels
from solverapp.core.machine import core_count

SUITES = (
    "field",
    "classic",
    "sslp",
    "dcap",
    "auto",
    "trees",
    "many_stages",
    "first_stages",
    "disjunctive",
    "analysis",
    "reading",
    "importing",
    "continuous_recourse",
    "sampling",
    "integer_recourse",
    "simple_and_chance",
    "soft_rows",
    "oracle_and_choices",
    "policies",
    "workbench",
    "large_pages",
    "first_start",
    "scale_out",
    "truth",
    "differential",
    "everyday",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="manage.py benchmark", description=__doc__)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"{', '.join(SUITES)}; all by default")
    suites = parser.parse_args().suites or SUITES
    if unknown := set(suites) - set(SUITES):
        parser.error(f"unknown suite {', '.join(unknown)}")
    if not (folder := os.environ.get("SMIP_INSTANCES", "")) and set(suites) - {
        "field",
        "many_stages",
        "large_pages",
        "first_start",
        "importing",
    }:
        print("Skipped: set SMIP_INSTANCES to the folder with the public instances and reference.csv.")
        return 2
    kernels.prepare(print)
    packages = ", ".join(f"{name} {version(name)}" for name in ("highspy", "numba", "numpy", "pyscipopt"))
    print(f"{core_count()} cores, {platform.machine()}, Python {platform.python_version()}, {packages}")
    missed = []
    for suite in suites:
        print(f"\n## {suite}\n", flush=True)
        if not import_module(f"benchmarks.{suite}").run(Path(folder)):
            missed.append(suite)
    print(f"\nTargets missed in: {', '.join(missed)}" if missed else "\nEvery target was met.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main())
