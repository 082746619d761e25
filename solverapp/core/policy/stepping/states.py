"""A stage's state as callers write it: {column: value} for the earlier decisions that still matter."""

import math
from collections.abc import Mapping

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.arrays import Floats
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.judge import FEASIBILITY
from solverapp.core.model.linear import INFINITE
from solverapp.core.model.options import unknown_name
from solverapp.core.model.program import INTEGRALITY
from solverapp.core.policy.stepping.staging import Staging
from solverapp.core.policy.values import is_number
from solverapp.core.recourse.explanation import listing


class StateReader:
    def __init__(self, staging: Staging) -> None:
        core, entries = staging.problem.core, staging.problem.entries
        self._staging, self._core = staging, core
        self.names = [[core.column_names[column] for column in state] for state in staging.states]
        self._stages, self._integer = staging.problem.column_stage.tolist(), core.integer.tolist()
        limits = []
        for kind, bounds, far in (
            (EntryKind.LOWER, core.lower, -INFINITE),
            (EntryKind.UPPER, core.upper, INFINITE),
        ):
            # A random bound was whatever its stage saw.
            is_random = np.isin(np.arange(core.column_count), entries.column[entries.where(kind)])
            limits.append(np.where(is_random, far, bounds.clip(-INFINITE, INFINITE)).tolist())
        self._limits = list(zip(*limits, strict=True))

    def written(self, stage: int, x: Floats) -> dict[str, float]:
        return dict(zip(self.names[stage], x[self._staging.states[stage]].tolist(), strict=True))

    def read(self, stage: int, state: Mapping[str, float]) -> Floats:
        """The core's columns. Earlier ones that no longer matter may be given too."""
        if not isinstance(state, Mapping):
            raise InputError("the state must map the names of earlier stages' columns to numbers")
        places, x, spellings = self._staging.places, np.zeros(len(self._stages)), dict[str, str]()
        for name, value in state.items():
            if (column := places.get(name)) is None:
                column = self._find(stage, name)
            if (other := spellings.setdefault(self._core.column_names[column], name)) != name:
                raise InputError(
                    f"{quoted(other)} and {quoted(name)} both give {self._core.column_names[column]}"
                )
            x[column] = self._checked(stage, column, value)
        if missing := [name for name in self.names[stage] if name not in spellings]:
            raise InputError(f"the state before stage {stage + 1} has no value for {listing(missing)}")
        return x

    def _find(self, stage: int, name: object) -> int:
        found = self._core.columns.find(name) if isinstance(name, str) else []
        if len(found) > 1:
            meanings = some(self._core.column_names[column] for column in found)
            raise InputError(f"{quoted(str(name))} is ambiguous; write one of {meanings}")
        if not found:
            raise unknown_name("column of the state", str(name), self.names[stage])
        return found[0]

    def _checked(self, stage: int, column: int, value: float) -> float:
        name, (lower, upper) = self._core.column_names[column], self._limits[column]
        if self._stages[column] >= stage:
            raise InputError(
                f"{name} is decided in stage {self._stages[column] + 1}, so it is no part of the state "
                f"before stage {stage + 1}"
            )
        if not (is_number(value) and math.fabs(value) < INFINITE):
            raise InputError(f"the state's {name} must be a finite number; got {str(value)[:80]!r}")
        if not lower <= value <= upper and max(lower - value, value - upper) > FEASIBILITY * max(
            abs(value), 1
        ):
            side = f"at least {lower:.10g}" if value < lower else f"at most {upper:.10g}"
            raise InputError(f"the state's {name} is {value:.10g} but must be {side}")
        if not self._integer[column]:
            return value
        if abs(value - round(value)) > INTEGRALITY:
            raise InputError(f"the state's {name} is {value:.10g} but must be whole")
        return round(value)
