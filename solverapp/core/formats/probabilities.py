"""Probabilities as files give them."""

import math
from collections.abc import Sequence

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.text import parse_number, some
from solverapp.core.model.arrays import Floats

# Whole public files without ENDATA have sums as low as 0.9.
_LEAST_SUM_OF_A_WHOLE_FILE = 0.8


def parse_probability(token: str) -> float:
    if (probability := parse_number(token)) < 0:
        raise InputError(f"the probability {token} is negative")
    if probability > 1e100:
        raise InputError(f"the probability {token} is not a finite number")
    return probability


class Rescaler:
    """Makes probabilities sum to 1, and remembers those that were far from it."""

    def __init__(self, *, maybe_cut_short: bool = False) -> None:
        self._maybe_cut_short = maybe_cut_short
        self._sums: list[str] = []

    def __call__(
        self, probabilities: Sequence[float] | Floats, owner: str, line: int | None = None
    ) -> Floats:
        total = math.fsum(probabilities)
        if total == 0:
            raise InputError(f"the probabilities of {owner} sum to 0", line=line)
        if self._maybe_cut_short and total < _LEAST_SUM_OF_A_WHOLE_FILE:
            raise InputError(
                f"the file is cut short: ENDATA is missing and the probabilities sum to {total:.7g}"
            )
        if abs(total - 1) > 1e-6:
            self._sums.append(f"{owner} (sum {total:.7g})")
        # Sound probabilities keep their last digits.
        return np.array(probabilities, dtype=float) / (total if abs(total - 1) > 1e-12 else 1.0)

    @property
    def warnings(self) -> list[str]:
        return [f"probabilities were rescaled to sum to 1 for {some(self._sums)}"] if self._sums else []
