"""Tells comments from data in MPS, time and stoch files.

A `*` in the first column starts a comment. Further in, it may start a name, such as Xpress's `*RHS*`, but
people also indent their comments. So such a line is data if it has a known name or the shape of data.

An indented line that starts with `*` is read so:

- with a known row, column or set, or with a name between stars and then a row and a value: Data.
- with a star before a name that other lines have, then a row and a value: A comment, with a warning.
- with stars alone, or as a set of `RHS` or `RANGES`, then a row and a value, in a section that has other
  data: A comment, with a warning.
- with another name, then a row and a value: Data, with a warning.
- anything else: A comment.
"""

import re
from bisect import bisect
from collections.abc import Callable, Container, Iterable, Iterator
from functools import cached_property

from solverapp.core.formats.text import number_or_none, some

Layouts = Callable[[str], Iterable[list[str]]]

# Nobody puts a line out of use by a star on both sides of its first name.
BETWEEN_STARS = re.compile(r"\*+[^\s*]+\*+")
_STARRED_LINE = re.compile(r"\n([^\S\n]*+)(\*.*)")
_ROW_LINE = re.compile(r"\n[ \t]*+[NLGEnlge][ \t]++(\S+)(.*)")
_HEADER_LINE = re.compile(r"\n([A-Za-z]+)")
_PLAIN_LINE = re.compile(rf"\n[ \t]++(?:[^\s*]|{BETWEEN_STARS.pattern}\s)")
_FIRST_OF_THREE = re.compile(r"\n[ \t]*+([^\s*]\S*+)[ \t]++\S++[ \t]++\S")


def without_comments(text: str, names: Container[str], layouts: Layouts) -> tuple[str, list[str]]:
    """The text with its comment lines emptied, and warnings. `names` are those of the core file, if any."""
    if (last := text.rfind("*")) < 0:
        return text, []
    # Most files have comments only at their head.
    end = len(text) if (end := text.find("\n", last)) < 0 else end
    lines = _StarredLines(text, names, layouts)
    kept = _STARRED_LINE.sub(
        lambda line: line[0] if lines.is_data(line[1], line[2], line.start()) else "\n", f"\n{text[:end]}"
    )
    return kept[1:] + text[end:], list(lines.warnings())


class _StarredLines:
    def __init__(self, text: str, names: Container[str], layouts: Layouts) -> None:
        self._text, self._names, self._layouts = text, names, layouts
        self._read: dict[str, None] = {}
        self._skipped: dict[str, None] = {}

    @cached_property
    def _rows(self) -> set[str]:
        found = _ROW_LINE.findall(self._text)
        return {name for word, rest in found for name in (word, (word + rest).rstrip())}

    @cached_property
    def _first_names(self) -> set[str]:
        return set(_FIRST_OF_THREE.findall(self._text))

    @cached_property
    def _sections(self) -> list[tuple[int, str, bool]]:
        """Where each starts, its keyword, and whether it has a line that is surely data."""
        headers = [
            (0, ""),
            *((each.start() + 1, each[1].upper()) for each in _HEADER_LINE.finditer(self._text)),
        ]
        ends = [*(start for start, _ in headers[1:]), len(self._text)]
        return [
            (start, keyword, bool(_PLAIN_LINE.search(self._text, start, end)))
            for (start, keyword), end in zip(headers, ends, strict=True)
        ]

    def _is_aside(self, bare: str, place: int) -> bool:
        """Beside plain lines, stars alone start a remark, and a starred set must not displace theirs."""
        _, keyword, has_plain = self._sections[bisect(self._sections, place, key=lambda each: each[0]) - 1]
        return has_plain and (not bare or keyword in ("RHS", "RANGES"))

    def _knows(self, name: str) -> bool:
        return name in self._names or name in self._rows

    def is_data(self, indent: str, line: str, place: int) -> bool:
        first = line.split(None, 1)[0]
        is_enclosed = BETWEEN_STARS.fullmatch(first)
        if not (indent or is_enclosed):
            return False
        layouts = [line.split(), *self._layouts(indent + line)]
        rows = [fields[1] for fields in layouts if _has_values(fields)]
        on_a_row = any(self._knows(row) or row.upper() == "'MARKER'" for row in rows)
        if not indent:
            if on_a_row:
                self._skipped[first] = None
            return False
        if any(self._knows(fields[0]) for fields in layouts if fields[0] != "*"):
            return True
        # A slip in a row or a number must be refused, not skipped.
        is_name = is_enclosed or (first in self._read and first.strip("*"))
        if is_name and (rows or any(map(self._has_row_and_digits, layouts))):
            return True
        if not on_a_row:
            return False
        bare = first.lstrip("*")
        is_out_of_use = bare in self._names or bare in self._first_names or self._is_aside(bare, place)
        (self._skipped if is_out_of_use else self._read)[first] = None
        return not is_out_of_use

    def _has_row_and_digits(self, fields: list[str]) -> bool:
        return len(fields) >= 3 and self._knows(fields[1]) and any(map(str.isdigit, fields[2]))

    def warnings(self) -> Iterator[str]:
        if self._read:
            yield (
                f"indented lines that start with {some(self._read)} were read as data; "
                "to make one a comment, move its * to the first column"
            )
        if self._skipped:
            yield (
                f"lines that start with {some(self._skipped)} were taken for comments; "
                "if they are data, give them a name without the *"
            )


def _has_values(fields: list[str]) -> bool:
    """Whether two names and a number come first, and a number last; or the line is a marker."""
    if len(fields) < 3 or any(number_or_none(field) is None for field in fields[4::2]):
        return False
    return fields[1].upper() == "'MARKER'" or None not in map(number_or_none, (fields[2], fields[-1]))
