"""The whole `smipweb solve` command on the models in SMIP_FIELD, against HiGHS on the extensive form.

Both clocks start with the process, so they count imports and reading. Ours is interrupted as by Ctrl-C.
`python -m benchmarks.field [--seconds S] [--alone] [NAME_PREFIX...]` runs some models, or for longer.
The suite goes on with `field_targets.py`.
"""

import argparse
import csv
import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from benchmarks.field_targets import MOST_MEGABYTES, PARTS, SECONDS
from benchmarks.measuring import GAP, THREADS, isolated, plain_highs
from benchmarks.reporting import Table, gap_cell, in_turn
from solverapp.core import read
from solverapp.core.transforms.extensive import ExtensiveForm, why_no_extensive_form

WAREHOUSES, WAREHOUSE_SECONDS = "warehouses_12_40_3_200", 5.0
# Against HiGHS: a factor and an allowance on the gap, a share on the plan, and how many may miss them.
GAP_FACTOR, GAP_ALLOWANCE, PLAN_SHARE, MOST_BEHIND = 1.1, 0.001, 0.002, 2
FEWEST_PROVED, NEAR, FEWEST_NEAR = 28, 0.01, 35
CLOSE_GAP = 0.005
CLOSE = ("lots_5_12_100", "commitment_10_24_50", "sslpv1_30_70_50", "smcnd_r04_6_64", "netdes_30-10-H-01")
# The command needs this long to stop and print.
_STOPPING_SECONDS = 0.4
# Plans from our own other runs, of up to 60 s, where they beat the reference's.
_OWN_BEST = Path(__file__).with_name("field_best.csv")


@dataclass(frozen=True)
class Run:
    plan: float = math.inf
    bound: float = -math.inf
    seconds: float = 0.0
    megabytes: float = 0.0
    finders: str = ""
    status: str = ""
    # On the solver's own clock.
    solving: float = 0.0

    @property
    def gap(self) -> float:
        """With no floor under the objective, as HiGHS has none."""
        return (self.plan - self.bound) / (abs(self.plan) or 1.0) if math.isfinite(self.plan) else math.inf


def command(files: Sequence[Path], seconds: float) -> Run:
    arguments = ["-m", "smipweb", "solve", *map(str, files), "--json", f"--threads={THREADS}", f"--gap={GAP}"]
    with tempfile.TemporaryFile() as out:
        started, peak, interrupted = time.perf_counter(), 0, False
        process = psutil.Popen([sys.executable, *arguments], stdout=out, stderr=subprocess.DEVNULL)
        while process.poll() is None:
            if not interrupted and time.perf_counter() - started >= seconds - _STOPPING_SECONDS:
                process.send_signal(signal.SIGINT)
                interrupted = True
            with suppress(psutil.Error):
                peak = max(peak, sum(each.memory_info().rss for each in (process, *process.children())))
            time.sleep(0.05)
        took = time.perf_counter() - started
        out.seek(0)
        result = json.loads(out.read() or "{}")
    plan, bound = None if result.get("sample") else result.get("objective"), result.get("bound")
    finders = " / ".join(result.get(key) or "none" for key in ("plan_by", "bound_by"))
    ends = math.inf if plan is None else plan, -math.inf if bound is None else bound
    solving = result.get("seconds", {}).get("solve", 0.0)
    return Run(*ends, took, peak / 1e6, finders, result.get("status", ""), solving)


def highs_command(started: Callable[[], None], files: Sequence[Path], began: float, seconds: float) -> Run:
    """HiGHS may overrun its limit by minutes, so what it has at the deadline comes from its callbacks."""
    started()
    if why_no_extensive_form(problem := read(*files)):
        return Run()
    highs = plain_highs(ExtensiveForm(problem).program(), threads=THREADS)
    seen = [math.inf, -math.inf]

    def note(event) -> None:
        seen[:] = min(seen[0], event.data_out.mip_primal_bound), event.data_out.mip_dual_bound

    highs.cbMipInterrupt += note
    highs.cbMipImprovingSolution += note
    thread = threading.Thread(target=highs.run, daemon=True)
    solving_since = time.time()
    thread.start()
    thread.join(max(began + seconds - time.time(), 0.0))
    status = "" if thread.is_alive() else highs.modelStatusToString(highs.getModelStatus()).lower()
    if status == "optimal":
        value = highs.getObjectiveValue()
        seen[:] = value, highs.getInfo().mip_dual_bound if problem.core.integer.any() else value
    return Run(*seen, seconds=time.time() - began, status=status, solving=time.time() - solving_since)


def _number(value: float) -> str:
    return f"{value:.7g}" if math.isfinite(value) else "none"


def _gap(run: Run) -> str:
    return f"proved, {run.seconds:.1f} s" if run.gap <= GAP else gap_cell(run.gap)


def _excess(plan: float, best: float) -> float:
    return (plan - best) / abs(best) if math.isfinite(plan) else math.inf


def run(_instances: Path | None = None) -> bool:
    if not os.environ.get("SMIP_FIELD"):
        print("Skipped: set SMIP_FIELD to the folder with the field's models and their reference.csv.")
        return False
    return in_turn(all_models, *PARTS.values())


def all_models(prefixes: Sequence[str] = ("",), allowed: float = SECONDS, alone: bool = False) -> bool:
    folder = Path(os.environ["SMIP_FIELD"])
    with (folder / "reference.csv").open() as file, _OWN_BEST.open() as own:
        rows = [row for row in csv.DictReader(file) if row["name"].startswith(tuple(prefixes))]
        own_best = {row["name"]: float(row["plan"]) for row in csv.DictReader(own)}
    table = Table(
        "Model", "Plan", "Over the best", "Gap", "HiGHS's plan", "HiGHS's gap", "MB", "Plan / bound by"
    )
    behind, far, faulty, best_of, gaps = [], [], [], {}, {}
    for row in rows:
        name, files = row["name"], sorted(folder.glob(f"{row['name']}.*"))
        ours = command(files, allowed)
        peer = Run() if alone else isolated(highs_command, files, time.time(), allowed)
        lower, upper = float(row["lower"] or "-inf"), float(row["upper"] or "inf")
        best = best_of[name] = min(upper, own_best.get(name, math.inf), ours.plan, peer.plan)
        is_true = ours.plan >= lower - GAP * abs(lower) and ours.bound <= best + GAP * abs(best)
        is_answered = math.isfinite(ours.gap) or read(*files).stages > 2
        if not (
            is_true and is_answered and ours.megabytes <= MOST_MEGABYTES and ours.seconds <= allowed + 0.5
        ):
            faulty.append(name)
        if ours.gap > GAP_FACTOR * peer.gap + GAP_ALLOWANCE or ours.plan > peer.plan + PLAN_SHARE * abs(
            peer.plan
        ):
            behind.append(name)
        gaps[name] = ours.gap
        if (excess := _excess(ours.plan, best)) > NEAR:
            far.append(name)
        over = f"{100 * excess:.2f}%" if math.isfinite(excess) else "no plan"
        cells = _number(ours.plan), over, _gap(ours), _number(peer.plan), _gap(peer), f"{ours.megabytes:.0f}"
        table.add(name, *cells, ours.finders, met=name not in (*behind, *faulty))
    print(f"\nWithout a plan and a bound, false, late or over the memory: {', '.join(faulty) or 'none'}.")
    print(f"Behind HiGHS: {', '.join(behind) or 'none'}.")
    print(f"Within {NEAR:.0%} of the best known plan: {len(rows) - len(far)} of {len(rows)}.")
    proved, near = (sum(gap <= most for gap in gaps.values()) for most in (GAP, NEAR))
    wide = [name for name in CLOSE if gaps.get(name, 0.0) > CLOSE_GAP]
    print(f"Proved: {proved}. With a gap within {NEAR:.0%}: {near}.")
    print(f"Short of their target of {CLOSE_GAP:.1%}: {', '.join(wide) or 'none'}.")
    is_quick = True
    if WAREHOUSES in best_of:
        quick = command(sorted(folder.glob(f"{WAREHOUSES}.*")), WAREHOUSE_SECONDS)
        is_quick = (excess := _excess(quick.plan, best_of[WAREHOUSES])) <= NEAR
        print(f"The warehouses after {quick.seconds:.1f} s: {100 * excess:.2f}% over the best.")
    are_enough = proved >= FEWEST_PROVED and near >= FEWEST_NEAR
    return not (faulty or wide) and len(behind) <= MOST_BEHIND and are_enough and is_quick


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="*", default=[""], metavar="NAME_PREFIX")
    parser.add_argument("--seconds", dest="allowed", type=float, default=SECONDS)
    parser.add_argument("--alone", action="store_true", help="without HiGHS")
    sys.exit(not all_models(**vars(parser.parse_args())))
