"""The whole `smipweb solve` command on the models in SMIP_FIELD, against HiGHS on the extensive form.

Both clocks start with the process, so they count imports and reading. Ours is interrupted as by Ctrl-C.
`python -m benchmarks.field [--seconds S] [--alone] [NAME_PREFIX...]` runs some models, or for longer.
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

from benchmarks.measuring import GAP, THREADS, isolated, plain_highs
from benchmarks.reporting import Table, gap_cell
from solverapp.core import read
from solverapp.core.transforms.extensive import ExtensiveForm, why_no_extensive_form

SECONDS, LONG_SECONDS = 20.0, 60.0
LONG = ("uc_wecc_50", "pypsa_volcano", "energy_5_672_30")
WAREHOUSES, WAREHOUSE_SECONDS = "warehouses_12_40_3_200", 5.0
MOST_MEGABYTES = 4000
# Against HiGHS: a factor and an allowance on the gap, a share on the plan, and how many may miss them.
GAP_FACTOR, GAP_ALLOWANCE, PLAN_SHARE, MOST_BEHIND = 1.1, 0.001, 0.002, 2
NEAR, FEWEST_NEAR = 0.01, 30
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
    return Run(
        math.inf if plan is None else plan, -math.inf if bound is None else bound, took, peak / 1e6, finders
    )


def _highs(started: Callable[[], None], files: Sequence[Path], began: float, seconds: float) -> Run:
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
    thread.start()
    thread.join(max(began + seconds - time.time(), 0.0))
    if not thread.is_alive() and highs.modelStatusToString(highs.getModelStatus()) == "Optimal":
        value = highs.getObjectiveValue()
        seen[:] = value, highs.getInfo().mip_dual_bound if problem.core.integer.any() else value
    return Run(*seen, seconds=time.time() - began)


def _number(value: float) -> str:
    return f"{value:.7g}" if math.isfinite(value) else "none"


def _gap(run: Run) -> str:
    return f"proved, {run.seconds:.1f} s" if run.gap <= GAP else gap_cell(run.gap)


def _excess(plan: float, best: float) -> float:
    return (plan - best) / abs(best) if math.isfinite(plan) else math.inf


def run(
    _instances: Path | None = None, prefixes: Sequence[str] = ("",), seconds: float = 0, alone: bool = False
) -> bool:
    if not os.environ.get("SMIP_FIELD"):
        print("Skipped: set SMIP_FIELD to the folder with the field's models and their reference.csv.")
        return False
    folder = Path(os.environ["SMIP_FIELD"])
    with (folder / "reference.csv").open() as file, _OWN_BEST.open() as own:
        rows = [row for row in csv.DictReader(file) if row["name"].startswith(tuple(prefixes))]
        own_best = {row["name"]: float(row["plan"]) for row in csv.DictReader(own)}
    table = Table(
        "Model", "Plan", "Over the best", "Gap", "HiGHS's plan", "HiGHS's gap", "MB", "Plan / bound by"
    )
    behind, far, faulty, best_of = [], [], [], {}
    for row in rows:
        name, files = row["name"], sorted(folder.glob(f"{row['name']}.*"))
        allowed = seconds or (LONG_SECONDS if name in LONG else SECONDS)
        ours = command(files, allowed)
        # Nearness is judged after the short time on all models.
        early = command(files, SECONDS) if allowed == LONG_SECONDS and ours.seconds > SECONDS else ours
        peer = Run() if alone else isolated(_highs, files, time.time(), allowed)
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
        if (excess := _excess(early.plan, best)) > NEAR:
            far.append(name)
        over = f"{100 * excess:.2f}%" if math.isfinite(excess) else "no plan"
        cells = _number(ours.plan), over, _gap(ours), _number(peer.plan), _gap(peer), f"{ours.megabytes:.0f}"
        table.add(name, *cells, ours.finders, met=name not in (*behind, *faulty))
    print(f"\nWithout a plan and a bound, false, late or over the memory: {', '.join(faulty) or 'none'}.")
    print(f"Behind HiGHS: {', '.join(behind) or 'none'}.")
    print(f"Within {NEAR:.0%} of the best known plan: {len(rows) - len(far)} of {len(rows)}.")
    is_quick = True
    if WAREHOUSES in best_of:
        quick = command(sorted(folder.glob(f"{WAREHOUSES}.*")), WAREHOUSE_SECONDS)
        is_quick = (excess := _excess(quick.plan, best_of[WAREHOUSES])) <= NEAR
        print(f"The warehouses after {quick.seconds:.1f} s: {100 * excess:.2f}% over the best.")
    return not faulty and len(behind) <= MOST_BEHIND and len(rows) - len(far) >= FEWEST_NEAR and is_quick


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="*", default=[""], metavar="NAME_PREFIX")
    parser.add_argument("--seconds", type=float, default=0)
    parser.add_argument("--alone", action="store_true", help="without HiGHS")
    sys.exit(not run(**vars(parser.parse_args())))
