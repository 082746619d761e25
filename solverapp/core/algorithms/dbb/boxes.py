"""Boxes of tenders, as rows of arrays, so that a round of the search treats many at once."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from solverapp.core.model.arrays import Flags, Floats, Ints


@dataclass
class Boxes:
    # The master's limits on the tenders. The box is open at a breakpoint, so its recourse stops at `top`.
    lower: Floats
    upper: Floats
    top: Floats
    plan: Floats
    first_stage_bound: Floats
    # By block.
    recourse_bound: Floats
    marks: Ints

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, chosen: Ints | Flags) -> Self:
        return type(self)(*(getattr(self, item.name)[chosen] for item in fields(self)))

    @property
    def bound(self) -> Floats:
        return self.first_stage_bound + self.recourse_bound.sum(axis=1)

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        return cls(*(np.concatenate([getattr(part, item.name) for part in parts]) for item in fields(cls)))
