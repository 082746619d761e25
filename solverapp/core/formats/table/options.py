"""What the user says about a table, beyond its cells."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from solverapp.core.errors import InputError
from solverapp.core.formats.staging import Patterns
from solverapp.core.formats.table.numbers import MARKS
from solverapp.core.formats.text import quoted

# Patterns of entries by heading, or texts of the form HEADING=ENTRIES.
Assignments = Mapping[str, Patterns] | Patterns

EMPTY_CHOICES = {"drop": "those scenarios", "keep": "the model's value", "zero": "0 in its place"}
# As the value of `flip`: every column whose sign is opposite to the model's.
OPPOSITE = "opposite"


@dataclass(frozen=True)
class TableOptions:
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    stages: Iterable[Patterns] | None = None
    period: str | None = None
    map: Assignments | None = None
    scale: Assignments | None = None
    empty: str | None = None
    flip: Patterns | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, *MARKS):
            raise InputError(f"decimal must be '.' or ','; got {quoted(str(self.decimal))}")
        if self.empty not in (None, *EMPTY_CHOICES):
            raise InputError(f"empty must be drop, keep or zero; got {quoted(str(self.empty))}")

    @property
    def needs_table(self) -> list[str]:
        """The options that are set and mean nothing without a table."""
        return [name for name in ("map", "scale", "empty", "flip") if getattr(self, name)]
