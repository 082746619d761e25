"""Numbers as people read them, on pages and in reports."""

import math

import numpy as np

from solverapp.core.model.arrays import Floats

MISSING = "–"
# Solvers leave up to this much of a zero, or this share of the numbers beside it.
NOISE, _NOISE_SHARE = 1e-9, 1e-12


def number(value: float | str | None, digits: int = 7) -> str:
    if value is None or isinstance(value, str):
        return MISSING
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits if abs(value) < 1 else 4}g}"
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return MISSING
    return "<0.0001%" if 1e-12 < value < 1e-6 else f"{number(round(100 * value, 9), 3)}%"


def denoised(values: Floats) -> Floats:
    """For the values of one family, which share a unit."""
    sizes = np.abs(values)
    return np.where(sizes <= max(NOISE, _NOISE_SHARE * sizes.max(initial=0.0)), 0.0, values)
