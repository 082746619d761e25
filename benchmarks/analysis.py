"""The value of the stochastic solution against published figures."""

from pathlib import Path

from benchmarks.measuring import THREADS
from benchmarks.reporting import Table
from solverapp.core import analyze, read

# Ntaimo (2004), table 6.2, for server location; Birge and Louveaux for the farmer.
PUBLISHED = (
    ("sslp_5_25_50", "max", {"rp": -121.6, "ws": -134.34, "eev": -90.66, "lp_relaxation": -160.063}),
    ("sslp_5_25_100", "max", {"rp": -127.37, "eev": -97.1, "lp_relaxation": -169.667}),
    ("sslp_15_45_5", "max", {"rp": -262.4, "eev": -59.8, "lp_relaxation": -280.49}),
    ("lands", "mean", {"eev": 383.987, "ws": 380.167}),
    ("pysp-farmer", "mean", {"rp": -108390, "eev": -107240, "vss": 1150, "evpi": 7015.56}),
)


def run(instances: Path) -> bool:
    table = Table("Instance", "Reference", "Figure", "Ours", "Expected")
    for name, reference, figures in PUBLISHED:
        analysis = analyze(read(instances / name), reference, threads=THREADS)
        for key, expected in figures.items():
            value = getattr(analysis, key)
            table.add(name, reference, key, f"{value:.3f}", expected, met=abs(value - expected) <= 0.005)
    default = analyze(read(instances / "sslp_5_25_50"), threads=THREADS)
    said = any("mean-value problem is infeasible" in warning for warning in default.warnings)
    table.add("sslp_5_25_50", "mean", "falls back to", default.reference, "a stated scenario", met=said)
    return table.met
