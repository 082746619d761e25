"""A distribution that depends on a few first-stage binaries (Jonsbråten, Wets and Woodruff, 1998).

The problem lists every scenario that some choice of the binaries can bring, and each choice has its own
probabilities for them. A scenario of probability 0 does not occur under that choice, and its rows need not
hold. So a choice may have a set of scenarios of its own, or reweigh a shared one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Floats, Ints

MOST_BINARIES = 12
DEPENDS = "the distribution depends on decisions"


def all_choices(binaries: int) -> Ints:
    """Row k holds the values in choice k: the binary digits of k, the highest first."""
    if not 1 <= binaries <= MOST_BINARIES:
        raise InputError(f"a distribution can depend on 1 to {MOST_BINARIES} binaries; got {binaries}")
    return (np.arange(2**binaries)[:, None] >> np.arange(binaries)[::-1]) & 1


def choice_text(names: Sequence[str], values: Ints) -> str:
    return " ".join(f"{name}={value}" for name, value in zip(names, values.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class Dependence:
    columns: tuple[int, ...]
    # A row for each of `choices`, and a column for each scenario.
    probabilities: sparse.csr_array

    def __post_init__(self) -> None:
        if len(set(self.columns)) < len(self.columns):
            raise InputError("a binary on which the distribution depends is named twice")
        if self.probabilities.shape[0] != len(self.choices):
            raise InputError(f"each of the {len(self.choices)} choices needs its probabilities")
        self.probabilities.sum_duplicates()
        self.probabilities.eliminate_zeros()
        sums = self.probabilities.sum(axis=1)
        if not ((self.probabilities.data > 0).all() and (np.abs(sums - 1) <= 1e-9).all()):
            raise InputError("the probabilities of each choice must be 0 or more, and sum to 1")

    @cached_property
    def choices(self) -> Ints:
        return all_choices(len(self.columns))

    @cached_property
    def average(self) -> Floats:
        """Over the choices. The problem's tree holds this very array, so one that was remade is noticed."""
        return self.probabilities.sum(axis=0) / len(self.choices)

    def choice_of(self, values: Floats) -> int:
        """The number of the choice in which the binaries have these values."""
        return int((values > 0.5) @ (1 << np.arange(len(self.columns))[::-1]))

    def probabilities_of(self, choice: int) -> Floats:
        return self.probabilities[[choice]].toarray()[0]
