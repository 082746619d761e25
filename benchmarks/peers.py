"""The open solvers that `auto` is held against: HiGHS, SCIP, and SCIP's Benders decomposition."""

import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.measuring import GAP, Ours, Peer, Source, highs_within, isolated, problem_of
from solverapp.core import write

HEADINGS = ("HiGHS", "SCIP", "SCIP Benders", "Against the fastest")
# A peer's optimum may differ from ours by both gaps, and by its own tolerances.
_AGREEMENT = 3 * GAP


def _scip(started: Callable[[], None], folder: Path, cap: float, benders: bool) -> Peer | None:
    from pyscipopt import Model

    # SCIP's C code writes its errors past its message handler.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    model = Model()
    model.hideOutput()
    model.setParam("reading/storeader/usebenders", benders)
    for ending in ("cor", "tim", "sto"):
        model.readProblem(str(next(folder.glob(f"*.{ending}"))))
    model.setParams({"limits/gap": GAP, "limits/time": cap})
    started()
    start = time.perf_counter()
    try:
        model.optimize()
    except Exception:  # PySCIPOpt raises nothing more specific
        return Peer(cap, False, failure="fails")
    seconds, finished = time.perf_counter() - start, model.getStatus() in ("optimal", "gaplimit")
    return Peer(seconds if finished else cap, finished, model.getPrimalbound(), model.getGap())


def scip_within(source: Source, cap: float, *, benders: bool) -> Peer:
    """On files that we wrote, as SCIP takes ADD for REPLACE. Reading is not timed."""
    with tempfile.TemporaryDirectory() as scratch:
        write(problem_of(source), folder := Path(scratch) / "instance", "smps")
        try:
            return isolated(_scip, folder, cap, benders, patience=cap + 1) or Peer(cap, False)
        except EOFError:
            return Peer(cap, False, failure="fails")


def _highs(source: Source, cap: float) -> Peer:
    """For an LP, the better of simplex and interior point."""
    peer = highs_within(source, cap)
    if problem_of(source).core.integer.any():
        return peer
    interior = highs_within(source, peer.seconds, solver="ipm")
    return interior if interior.finished and interior.seconds < peer.seconds else peer


def against_peers(source: Source, run: Ours, cap: float) -> tuple[list[str], float]:
    """The cells under `HEADINGS`, and the fastest peer's seconds. None runs longer than the best so far."""
    cells, finished, value = [], False, run.result.objective
    for attempt in (
        _highs,
        lambda *limited: scip_within(*limited, benders=False),
        lambda *limited: scip_within(*limited, benders=True),
    ):
        peer = attempt(source, cap)
        if peer.finished and abs(peer.objective - value) > _AGREEMENT * max(abs(value), abs(peer.objective)):
            cells.append(f"wrong ({peer.objective:.6g})")
        elif peer.finished:
            cap, finished = min(cap, peer.seconds), True
            cells.append(f"{peer.seconds:.1f}")
        else:
            cells.append(peer.failure or f"≥ {peer.seconds:.1f}")
    return [*cells, f"{'' if finished else '≥ '}{cap / run.seconds:.0f}×"], cap
