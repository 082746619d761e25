"""From the values that a caller names to a vector of random entries."""

import math
import numbers
import struct
from collections.abc import Mapping
from operator import itemgetter

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.options import unknown_name
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.explanation import listing

_PLAIN = frozenset((float, int))


def is_number(value: object) -> bool:
    if type(value) is float:
        return math.isfinite(value)
    try:
        return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


class ValueReader:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._names = problem, problem.entry_names
        self._places = {name: place for place, name in enumerate(self._names)}
        self._pick = itemgetter(*self._names) if len(self._names) > 1 else None
        self._pack = struct.Struct(f"{len(self._names)}d").pack

    def complete(self, values: Mapping[str, float]) -> Floats:
        """Every entry must be given."""
        # Most lookups are plain dicts of plain numbers, which need no loop in Python.
        if self._pick and type(values) is dict and len(values) == len(self._names):
            try:
                given = self._pick(values)
                if _PLAIN.issuperset(map(type, given)) and math.hypot(*given) < INFINITE:
                    return np.frombuffer(self._pack(*given))
            except (KeyError, OverflowError):
                pass  # the loop names the fault
        vector = self.partial(values)
        self.require(np.isnan(vector))
        return vector

    def partial(self, values: Mapping[str, float]) -> Floats:
        """With NaN for the entries that are not given, and ±INFINITE for a limit that is none."""
        if not isinstance(values, Mapping):
            raise InputError("the values must map each random entry's name to a number")
        vector = np.full(len(self._names), np.nan)
        for name, value in values.items():
            if (place := self._places.get(name)) is None:
                raise unknown_name("random entry", str(name), self._places)
            if not is_number(value):
                raise InputError(f"the value of {name} must be a finite number; got {str(value)[:80]!r}")
            vector[place] = value
        if (huge := np.abs(vector) >= INFINITE).any():
            if (huge := huge & self._problem.unusable(vector)).any():
                raise InputError(f"the value of {self._names[int(np.argmax(huge))]} is too large")
            vector = vector.clip(-INFINITE, INFINITE)
        return vector

    def require(self, missing: np.ndarray) -> None:
        if missing.any():
            raise InputError(f"no value for {listing([self._names[at] for at in np.flatnonzero(missing)])}")
