"""The CHANCE, ICC and EXPECTED sections of a stoch file. The last, and the types CG and CJG, are our own."""

from dataclasses import replace

from solverapp.core.errors import InputError
from solverapp.core.formats.sections import Passage, UnknownName
from solverapp.core.formats.smps.elements import Elements
from solverapp.core.formats.text import parse_number, quoted
from solverapp.core.model.chance import ChanceConstraint, ViolationLimit


class SoftRows:
    def __init__(self, elements: Elements) -> None:
        self.elements = elements
        self.constraints: list[ChanceConstraint] = []
        self.limits: list[ViolationLimit] = []
        self.expected: set[int] = set()
        self._first_sets: dict[tuple[str, frozenset[int]], str] = {}

    def _row(self, name: str) -> int:
        if (row := self.elements.rows.get(name)) is None:
            raise UnknownName("row", name, self.elements.rows)
        if row < 0:
            raise InputError("the objective row as a chance row or an expected row is not supported")
        return row

    def _counts(self, section: str, set_name: str, rows: tuple[int, ...]) -> bool:
        """Sets that speak of the same rows are alternatives, like right-hand sides: the first counts."""
        first = self._first_sets.setdefault((section, frozenset(rows)), set_name)
        if first != set_name:
            self.elements.warn(f"{section} set {set_name} was ignored where set {first} covers the same rows")
        return first == set_name

    def read_chance(self, section: Passage) -> None:
        # Each with its set, line and rows; the rows of a joint constraint arrive line by line.
        found: list[tuple[ChanceConstraint, str, int, list[int]]] = []
        joint = False

        def read(fields: list[str], line: int) -> None:
            nonlocal joint
            if joint and all(name in self.elements.rows for name in fields):
                found[-1][3].extend([self._row(name) for name in fields])
                return
            if joint and len(fields) == 1:
                raise UnknownName("row", fields[0], self.elements.rows)
            kind, set_name, name, level = _four_fields(fields, "CHANCE", ("G", "JG", "CG", "CJG"))
            joint = "J" in kind
            constraint = ChanceConstraint(name, (0,), level, conditional=kind.startswith("C"))
            found.append((constraint, set_name, line, [] if joint else [self._row(name)]))

        section.handle_lines(read)
        for constraint, set_name, line, listed in found:
            if not (rows := tuple(dict.fromkeys(listed))):
                raise InputError(f"chance constraint {constraint.name} names no row", line=line)
            if self._counts("CHANCE", set_name, rows):
                self.constraints.append(replace(constraint, rows=rows))

    def read_limits(self, section: Passage) -> None:
        def read(fields: list[str], line: int) -> None:
            _, set_name, name, amount = _four_fields(fields, "ICC", ("L",))
            limit = ViolationLimit(name, self._row(name), amount)
            if self._counts("ICC", set_name, (limit.row,)):
                self.limits.append(limit)

        section.handle_lines(read)

    def read_expected(self, section: Passage) -> None:
        section.handle_lines(lambda names, _line: self.expected.update(map(self._row, names)))


def _four_fields(fields: list[str], section: str, kinds: tuple[str, ...]) -> tuple[str, str, str, float]:
    if len(fields) not in (3, 4):
        raise InputError(f"expected a type, a set, a name and a number; got {quoted(' '.join(fields))}")
    if (kind := fields[0].upper()) not in kinds:
        raise InputError(
            f"{section} lines of type {quoted(kind)} are not supported; use {' or '.join(kinds)}"
        )
    return kind, fields[1] if len(fields) == 4 else "", fields[-2], parse_number(fields[-1])
