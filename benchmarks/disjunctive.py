"""D² and D²-BAC against the classic L² loop, against HiGHS, and beside the counts of Ntaimo (2004)."""

from pathlib import Path

from benchmarks.measuring import Ours, Peer, highs_within, ours, ours_warm
from benchmarks.reporting import Table, is_proved_at, peer_cells, references
from solverapp.core import Status, generate

SPEED_UP = 3
MOST_MEGABYTES = 2000
# Peers are stopped this much past what the target asks.
CAP_MARGIN = 1.15
# Solved by `d2` alone, without peers.
LARGEST = "sslp_10_50_2000"
LONGEST_RUN = 150
# Table 5.8 of the text: iterations and cuts of D², and iterations of L².
PUBLISHED = {
    "sslp_5_25_50": (17, 6, 32),
    "sslp_5_25_100": (17, 10, 32),
    "sslp_15_45_5": (146, 145, 146),
    "sslp_15_45_10": (454, 453, 454),
    "sslp_15_45_15": (814, 813, 814),
    "sslp_10_50_50": (252, 250, 1024),
    "sslp_10_50_100": (300, 299, 1024),
    "sslp_10_50_500": (309, 307, 1024),
    LARGEST: (308, 307, 1024),
}
# Those that the classic D² loop runs on.
CLASSIC = ("sslp_5_25_50", "sslp_5_25_100", "sslp_15_45_5", "sslp_15_45_10", "sslp_10_50_50")
# The family, its parameters at the sizes of the text's chapter 7, and the time limit.
GENERATED = (
    ("matching", {"vertices": 10, "scenarios": 100}, 5),
    ("matching", {"vertices": 10, "scenarios": 300, "whole_weights": False}, 5),
    ("matching", {"vertices": 20, "scenarios": 100, "deviation": 10}, 8),
    ("matching", {"vertices": 20, "scenarios": 300, "deviation": 10}, 8),
    ("supply-chain", {}, 25),
)


def run(instances: Path) -> bool:
    known = references(instances)
    fast_enough, runs = _against_peers(instances, known)
    print()
    counted = _counts(instances, known, runs)
    print()
    return classic_counts(instances) and counted and fast_enough


def classic_counts(instances: Path) -> bool:
    """The text's own loop must prove the optimum, with a cut in most iterations."""
    known = references(instances)
    table = Table(
        *("Instance", "Text: iterations / cuts", "Classic: iterations / cuts / LPs / MIPs", "Seconds"),
        *("Default: iterations / cuts / LPs / MIPs", "Seconds"),
    )
    for name in CLASSIC:
        classic, default = (
            ours_warm(instances / name, "d2", classic=on, time_limit=LONGEST_RUN) for on in (True, False)
        )
        counters = classic.result.counters
        table.add(
            *(name, "{} / {}".format(*PUBLISHED[name]), *_work(classic), *_work(default)),
            met=is_proved_at(classic.result, known[name])
            and 2 * counters["d2_cuts"] > counters["iterations"],
        )
    return table.met


def _against_peers(instances: Path, known: dict[str, tuple[float, float]]) -> tuple[bool, dict[str, Ours]]:
    table = Table(
        *("Instance", "Method", "Objective", "Seconds", "MB"),
        *("L² seconds", "Speed-up", "HiGHS seconds", "Speed-up"),
    )
    by_d2 = {}
    for name in PUBLISHED:
        path, methods = instances / name, ("d2",) if name == LARGEST else ("d2", "d2-bac")
        runs = [ours_warm(path, method, time_limit=LONGEST_RUN) for method in methods]
        by_d2[name] = runs[0]
        cap = max(CAP_MARGIN * SPEED_UP * max(own.seconds for own in runs), 1.5)
        peers = [] if name == LARGEST else [_classic_within(path, cap), highs_within(path, cap)]
        for method, own in zip(methods, runs, strict=True):
            cells = [cell for peer in peers for cell in _cells(own, peer)] or ["not run", "", "not run", ""]
            table.add(
                *(name, method, _number(own.result.objective), f"{own.seconds:.3f}", f"{own.megabytes:.0f}"),
                *cells,
                met=is_proved_at(own.result, known[name])
                and own.megabytes < MOST_MEGABYTES
                and all(peer.seconds >= SPEED_UP * own.seconds for peer in peers),
            )
    return table.met, by_d2


def _classic_within(path: Path, cap: float) -> Peer:
    classic = ours_warm(path, "integer-l-shaped", classic=True, time_limit=cap)
    return Peer(min(classic.seconds, cap), classic.result.status is Status.OPTIMAL)


def _cells(own: Ours, peer: Peer) -> tuple[str, str]:
    mark = "" if peer.finished else "≥ "
    return f"{mark}{peer.seconds:.2f}", f"{mark}{peer.seconds / own.seconds:.1f}×"


def _counts(instances: Path, known: dict[str, tuple[float, float]], runs: dict[str, Ours]) -> bool:
    work = "iterations / cuts / LPs / MIPs"
    table = Table(
        *("Instance", "Text: D² iterations / cuts", "Text: L² iterations", f"`d2`: {work}", "Seconds"),
        *(f"Strengthened: {work}", "Seconds", "Objective", "Bound", "HiGHS seconds"),
    )
    for name, (iterations, cuts, classic_iterations) in PUBLISHED.items():
        plain = runs[name]
        strong = (
            None if name == LARGEST else ours_warm(instances / name, "d2", strengthen=True, time_limit=60)
        )
        table.add(
            *(name, f"{iterations} / {cuts}", classic_iterations, *_work(plain), *_work(strong)),
            *(_number(plain.result.objective), _number(plain.result.bound), ""),
            met=strong is None or is_proved_at(strong.result, known[name]),
        )
    for family, parameters, limit in GENERATED:
        problem = generate(family, **parameters)
        plain, strong = (ours(problem, "d2", strengthen=on, time_limit=limit) for on in (False, True))
        peer = highs_within(problem, limit)
        table.add(
            *(problem.name, "", "", *_work(plain), *_work(strong)),
            *(_number(plain.result.objective), _number(plain.result.bound), peer_cells(plain, peer)[0]),
            met=all(_agrees(own, peer, problem.sense.sign) for own in (plain, strong)),
        )
    return table.met


def _agrees(own: Ours, peer: Peer, sign: float) -> bool:
    """Generated instances have no target but this: our bound does not exclude a plan that HiGHS found."""
    if own.result.bound is None or peer.objective is None:
        return True
    return sign * own.result.bound <= peer.objective + 1e-6 * abs(peer.objective)


def _work(own: Ours | None) -> tuple[str, str]:
    if own is None:
        return "not run", ""
    counts = (own.result.counters.get(name, 0) for name in ("iterations", "d2_cuts", "lps", "mips"))
    mark = "" if own.result.status is Status.OPTIMAL else "stopped at "
    return " / ".join(f"{count:,}" for count in counts), f"{mark}{own.seconds:.2f}"


def _number(value: float | None) -> str:
    return "none" if value is None else f"{value:.7g}"
