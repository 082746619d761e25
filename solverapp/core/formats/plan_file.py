"""A first-stage plan as people type it, and as JSON, CSV or a workbook hold it."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from solverapp.core.errors import InputError
from solverapp.core.formats.packaging import PathLike
from solverapp.core.formats.solution_files import solution_pairs
from solverapp.core.formats.sources import Allowance, Source
from solverapp.core.formats.table.grid import Cell, Row, csv_grid, delimiters_of, workbook_grids
from solverapp.core.formats.table.numbers import MARKS, decimal_mark, number_of
from solverapp.core.formats.table.reader import FORMULA_START
from solverapp.core.formats.text import decode, quoted, some

Pairs = list[tuple[str, Cell]]
Lines = list[list[Cell]]

MOST_BYTES = 20_000_000
_MOST_TITLES = 40
_SHAPES = (
    "write a column and its value on each line, such as `x1 = 2.5`, or one row of names over one of values"
)
_PLAINLY = "leave out thousands separators, or add a zero to the decimals"
# Names may hold any of these signs, so the last one counts.
_TYPED_LINES = {
    ",": re.compile(r"(.*\S)\s*,\s*(\S+)"),
    "=": re.compile(r"(.*\S)\s*[=:]\s*(.*?)[,;]?"),
    " ": re.compile(r"(.*\S)\s+(\S+)"),
}
_VALUE_HEADINGS = ("value", "values", "val", "plan", "level", "amount", "quantity", "solution", "decision")
_NAME_HEADINGS = ("column", "name", "variable")
_HEADINGS = re.compile(rf"(?:^|[,;|\t])\W*+(?:{'|'.join(_VALUE_HEADINGS)})\W*?(?:$|[,;|\t])", re.IGNORECASE)
_NO_VALUE = re.compile(r"\W*|#?n/?a!?|nan|null|none|tbd|[+-]?inf(?:inity)?|#\w+[!?]|.*\d.*", re.IGNORECASE)
# A name may start with one of these signs, but not with a blank after it.
_COMMENT = re.compile(r"(?:#++|\*++|%++|!)(?:\s|$)|```|//|\\|[#*%](?![,;|\t])\D*+$")
_REMARK = re.compile(r"(?<=\d)[ \t]++(?:#\s|//).*")


def read_plan(path: PathLike) -> dict[str, float]:
    """The {column: value} in a JSON, CSV, XLSX or text file. A result's JSON gives its `first_stage`."""
    source = Source.on_disk(Path(path), Allowance(MOST_BYTES))
    try:
        if source.is_zip:
            sheets = [(_pairs(grid.rows), grid.rows) for grid in workbook_grids(source, None) if grid.rows]
            pairs, rows = max(sheets, key=lambda sheet: _fit(sheet[0]), default=([], []))
            return _numbers(pairs, "", [",".join(map(str, row.cells)) for row in rows[:_MOST_TITLES]])
        return parse_plan(decode(source.data, source.name))
    except InputError as error:
        raise InputError(error.cause, file=source.name, line=error.line) from None


def parse_plan(text: str) -> dict[str, float]:
    text = "\n".join(line.strip(" ") for line in text.strip().splitlines())
    if text.startswith("{"):
        return _numbers(_json_pairs(text), "")
    if solution := solution_pairs(text):
        return _numbers(list(solution), "")
    lines = list(_without_comments(text.splitlines()))
    # The reading that finds the most numbers, and the least else, is the one meant.
    pairs, delimiter = max(
        _readings("\n".join(lines)), key=lambda reading: _fit(reading[0]), default=([], "")
    )
    return _numbers(pairs, delimiter, lines[:_MOST_TITLES])


def _without_comments(lines: Sequence[str]) -> Iterator[str]:
    """Below a table's headings, a line such as `# of trucks,3` is a column with its value."""
    is_table = False
    for line in lines:
        if is_table and re.search(r"[,;|\t]\W{0,3}\d[\d.,eE+\"-]{0,40}$", line):
            yield line
        elif not _COMMENT.match(line):
            is_table = is_table or bool(_HEADINGS.search(line[:1000]))
            yield _REMARK.sub("", line)


def _json_pairs(text: str) -> Pairs:
    try:
        members: Any = json.loads(text, object_pairs_hook=tuple, parse_int=float)
    except (ValueError, RecursionError) as error:
        raise InputError(f"the plan is not valid JSON: {error}") from None
    if "SolutionInfo" in (top := dict(members)) and isinstance(top.get("Vars"), list):  # Gurobi's
        variables = [dict(each) for each in top["Vars"] if isinstance(each, tuple)]
        members = [(str(each.get("VarName", "")), each.get("X")) for each in variables]
    for key in ("result", "first_stage", "plan"):
        if isinstance(inner := dict(members).get(key), tuple):
            members = inner
    return [(name, value if isinstance(value, float | str) else json.dumps(value)) for name, value in members]


def _readings(text: str) -> Iterator[tuple[Pairs, str]]:
    def typed(sign: str) -> Iterator[tuple[Pairs, str]]:
        matches = [(line, _TYPED_LINES[sign].fullmatch(line)) for line in text.splitlines() if line]
        if any(match for _, match in matches):
            yield _by_line([list(match.groups()) if match else [line] for line, match in matches]), sign

    yield from typed("=")
    for delimiter in sorted(delimiters_of(text), key=lambda each: each == ","):
        with suppress(InputError):
            if pairs := _pairs(csv_grid(text, delimiter).rows):
                yield [(_unguarded(name), value) for name, value in pairs], delimiter
    yield from typed(" ")
    yield from typed(",")


def _pairs(rows: Sequence[Row]) -> Pairs:
    """Empty if the rows have neither shape."""
    used = {at for row in rows for at, cell in enumerate(row.cells) if cell != ""}
    lines = [[cell for at, cell in enumerate(row.cells) if at in used] for row in rows]
    return _across(lines) or _under_headings(lines) or (_by_line(lines) if len(used) == 2 else [])


def _across(lines: Lines) -> Pairs:
    """A row of names over a row of values, perhaps below titles."""
    if len(lines) < 2 or not all(len(line) == 1 and not _is_number(line[0]) for line in lines[:-2]):
        return []
    names, values = lines[-2:]
    if any(map(_is_number, names[1:])) or not _is_number(values[0]) or len(values) > len(names):
        return []
    return [(_name(name), _cell(values, at)) for at, name in enumerate(names)]


def _under_headings(lines: Lines) -> Pairs:
    """The columns that are headed as names and as values. Titles above and remarks beside are passed over."""
    for number, line in enumerate(lines):
        if any(map(_is_number, line)) and len(line) > 1:
            break
        words = [str(cell).lower() for cell in line]
        names = [at for at, word in enumerate(words) if word in _NAME_HEADINGS]
        values = [at for at, word in enumerate(words) if word in _VALUE_HEADINGS]
        if len(names) == len(values) == 1:
            below = lines[number + 1 :]
            # A line that is wider than the headings was split at the wrong sign.
            if all(len(each) <= len(line) for each in below):
                return [(_name(_cell(each, names[0])), _cell(each, values[0])) for each in below]
            break
    return []


def _by_line(lines: Lines) -> Pairs:
    pairs: Pairs = [(_name(line[0]), _cell(line, 1)) for line in lines]
    return pairs[1:] if str(pairs[0][1]).lower() in _VALUE_HEADINGS else pairs


def _cell(line: list[Cell], at: int) -> Cell:
    return line[at] if at < len(line) else ""


def _name(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _unguarded(name: str) -> str:
    """Our CSV files put a quote before a name that a spreadsheet would run."""
    return name[1:] if name.startswith("'") and FORMULA_START.match(name) else name


def _is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or any(number_of(cell, mark) is not None for mark in MARKS)


def _fit(pairs: Pairs) -> tuple[int, int]:
    numbers = sum(_is_number(value) for _, value in pairs)
    return numbers, numbers - len(pairs)


def _numbers(pairs: Pairs, delimiter: str, first_lines: Sequence[str] = ()) -> dict[str, float]:
    if not pairs:
        raise InputError(f"no plan was found; {_SHAPES}")
    if nameless := [quoted(str(value)) for name, value in pairs if not name]:
        raise InputError(f"the plan has values without a column's name: {some(nameless)}")
    if twice := [name for name, count in Counter(name for name, _ in pairs).items() if count > 1]:
        raise InputError(f"the plan gives {some(map(quoted, twice))} more than once")
    texts = [(value, name) for name, value in pairs if isinstance(value, str) and re.search("[.,]", value)]
    mark = _decimal_mark(texts, delimiter)
    plan = {name: number_of(value, mark) if isinstance(value, str) else value for name, value in pairs}
    finite = {name: value for name, value in plan.items() if value is not None and math.isfinite(value)}
    if bad := [f"{quoted(name)} is {quoted(str(value))}" for name, value in pairs if name not in finite]:
        is_headed = any(_HEADINGS.search(line[:1000]) for line in first_lines)
        advice = "" if finite or is_headed or not first_lines else f"; {_SHAPES}"
        may_be_headings = first_lines and delimiter != "=" and not _NO_VALUE.fullmatch(str(pairs[0][1])[:80])
        if finite and len(bad) == 1 and pairs[0][0] not in finite and may_be_headings and not is_headed:
            advice = "; if that is a line of headings, make it `column,value`"
        raise InputError(f"a plan's values must be finite numbers, but {some(bad, 10)}{advice}")
    return finite


def _decimal_mark(texts: list[tuple[str, str]], delimiter: str) -> str:
    """A lone point marks decimals, except between semicolons, where it often marks thousands."""
    try:
        mark, doubts = decimal_mark(texts, ";" if delimiter == ";" else ",")
    except InputError as error:
        raise InputError(
            error.cause.replace("set decimal to '.' or ','", _PLAINLY).replace("cell ", "")
        ) from None
    if doubts:
        text, name = next(each for each in texts if "," in each[0])
        raise InputError(f"the comma in {name} ({quoted(text)}) may mark decimals or thousands; {_PLAINLY}")
    return mark
