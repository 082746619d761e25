"""From the values that a caller names to a vector of random entries."""

import math
import numbers
import struct
from collections.abc import Mapping
from functools import cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.table.headings import Headings, Place
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.arrays import Floats
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.names.matcher import Names
from solverapp.core.model.options import unknown_name
from solverapp.core.model.problem import Problem
from solverapp.core.recourse.explanation import listing

_PLAIN = frozenset((float, int))
# Callers keep to their spellings, so a few for each entry are worth remembering.
_SPELLINGS_KEPT = 4
_LONGEST_NAME = 1000


def is_number(value: object) -> bool:
    if type(value) is float:
        return math.isfinite(value)
    try:
        return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)
    except OverflowError:
        return False


def _finite(name: str, value: Any) -> float:
    if not is_number(value):
        raise InputError(f"the value of {name} must be a finite number; got {str(value)[:80]!r}")
    return float(value)


class ValueReader:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._names = problem, problem.entry_names
        self._places = {name: place for place, name in enumerate(self._names)}
        self._pick = itemgetter(*self._names) if len(self._names) > 1 else None
        self._pack = struct.Struct(f"{len(self._names)}d").pack
        self._spellings: dict[str, int] = {}

    @cached_property
    def _headings(self) -> Headings:
        return Headings(self._problem.core)

    @cached_property
    def _entry_at(self) -> dict[Place, int]:
        return {place: entry for entry, place in enumerate(self._problem.entries.places())}

    @cached_property
    def _feeds(self) -> Names:
        return Names(feed.heading for feed in self._problem.feeds)

    def _fill_in_feed(self, name: object, value: object, vector: Floats) -> bool:
        """Whether the name is that of a table's column that set many entries."""
        if not (self._problem.feeds and isinstance(name, str)) or name in self._spellings:
            return False
        if len(found := self._feeds.find(name.strip()[:_LONGEST_NAME])) != 1:
            return False
        feed = self._problem.feeds[found[0]]
        if not feed.entries or not self._places.keys() >= set(feed.entries):
            raise InputError(f"{quoted(name)} sets entries together with another column; give those entries")
        places = [self._places[entry] for entry in feed.entries]
        vector[places] = np.add(feed.shifts, np.multiply(feed.factors, _finite(name, value)))
        return True

    def _find(self, name: object) -> int:
        """By any name that a scenario table's heading could have."""
        if not isinstance(name, str):
            raise unknown_name("random entry", str(name), self._places)
        if (known := self._places.get(name, self._spellings.get(name))) is not None:
            return known
        places = self._headings.places(name.strip())
        found = [self._entry_at[place] for place in places if place in self._entry_at]
        if len(found) > 1:
            meanings = some(self._names[entry] for entry in found)
            raise InputError(f"{quoted(name)} is ambiguous; write one of {meanings}")
        if not found:
            cause = unknown_name("random entry", name, self._places).cause
            fixed = (
                f" ({self._headings.name_of(places[0])} is in the model, but is not random)" if places else ""
            )
            raise InputError(cause + fixed)
        if len(self._spellings) < _SPELLINGS_KEPT * len(self._names):
            self._spellings[name] = found[0]
        return found[0]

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
        fed, spelled = vector.copy(), dict[int, str]()
        for name, value in values.items():
            if (place := self._places.get(name)) is None:
                if self._fill_in_feed(name, value, fed):
                    continue
                place = self._find(name)
                other = (
                    self._names[place] if self._names[place] in values else spelled.setdefault(place, name)
                )
                if other != name:
                    raise InputError(f"{quoted(other)} and {quoted(name)} both give {self._names[place]}")
            vector[place] = _finite(name, value)
        # An entry that is named overrides its column.
        vector = np.where(np.isnan(vector), fed, vector)
        if (huge := np.abs(vector) >= INFINITE).any():
            if (huge := huge & self._problem.unusable(vector)).any():
                raise InputError(f"the value of {self._names[int(np.argmax(huge))]} is too large")
            vector = vector.clip(-INFINITE, INFINITE)
        return vector

    def over(self, known: Mapping[str, float], values: Mapping[str, float]) -> dict[str, float]:
        """The known entries, with these values in place of their own."""
        given = self.partial(values)
        changed = {self._names[at]: float(given[at]) for at in np.flatnonzero(~np.isnan(given))}
        return {name: min(max(value, -INFINITE), INFINITE) for name, value in known.items()} | changed

    def require(self, missing: np.ndarray) -> None:
        if missing.any():
            raise InputError(f"no value for {listing([self._names[at] for at in np.flatnonzero(missing)])}")
