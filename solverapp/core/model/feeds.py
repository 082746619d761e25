"""The columns of a user's table that set many entries, kept so that a lookup can name them too."""

from dataclasses import dataclass

from solverapp.core.errors import InputError


@dataclass(frozen=True)
class FedEntries:
    """Under this heading, a value v makes the random entry `entries[k]` equal to `shifts[k] + factors[k] v`.

    There are no entries if any is the product of several columns, since one value does not settle that.
    """

    heading: str
    entries: tuple[str, ...]
    factors: tuple[float, ...]
    shifts: tuple[float, ...]

    def __post_init__(self) -> None:
        if not len(self.entries) == len(self.factors) == len(self.shifts):
            raise InputError(f"{self.heading} needs a factor and a shift for each of its entries")
