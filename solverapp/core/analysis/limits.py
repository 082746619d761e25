"""How long each solve of an analysis, an evaluation or a reduction may take."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from solverapp.core.model.options import Settings, describe
from solverapp.core.model.result import Result

DEFAULT_SECONDS = 60
# Many of the solves are as hard as the one that came before.
_TIMES_EARLIER = 2


@dataclass(frozen=True)
class TimeLimit:
    """`seconds` is None only where the user has said `time_limit=None`."""

    seconds: float | None
    is_default: bool

    @classmethod
    def of(cls, options: Mapping[str, object], earlier: Result | None) -> Self:
        if "time_limit" in options:
            return cls(describe(Settings)["time_limit"].parse(options["time_limit"]), is_default=False)
        return cls.default_after(earlier.seconds.get("solve") if earlier else None)

    @classmethod
    def default_after(cls, seconds: float | None) -> Self:
        return cls(max(DEFAULT_SECONDS, math.ceil(_TIMES_EARLIER * (seconds or 0.0))), is_default=True)

    def note(self, subject: str) -> str:
        return (
            f"{subject} stopped at the {'default ' * self.is_default}limit of {self.seconds:g} s. "
            "Set a longer time limit, or 'none', to go further."
        )
