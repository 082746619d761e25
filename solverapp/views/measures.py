"""An analysis, as rows for its table."""

from dataclasses import dataclass
from typing import Any

_MEANINGS = {
    "vss": ("VSS", "Value of the stochastic solution: what this plan gains over planning for one scenario."),
    "evpi": ("EVPI", "Expected value of perfect information: the most that a perfect forecast is worth."),
    "rp": ("RP", "The stochastic plan, over all scenarios."),
    "ws": ("WS", "Wait and see: each scenario planned for on its own."),
    "eev": ("EEV", "The plan for the reference scenario, over all scenarios."),
    "ev": ("EV", "The reference scenario alone."),
    "lp_relaxation": ("LP", "The problem without integrality."),
}


@dataclass(frozen=True)
class Measure:
    key: str
    label: str
    meaning: str
    value: float | None
    # What is proved, when that is visibly less than the value itself.
    range: list[float | None] | None


def measures(analysis: dict[str, Any]) -> list[Measure]:
    return [
        Measure(key, label, meaning, analysis[key], _if_wide(analysis["ranges"].get(key)))
        for key, (label, meaning) in _MEANINGS.items()
    ]


def _if_wide(ends: list[float | None] | None) -> list[float | None] | None:
    low, high = ends or (None, None)
    if low is None or high is None:
        return None if low is high else ends
    return ends if high - low > 1e-7 * max(abs(low), 1) else None
