"""The layout that MPS, time and stoch files share: header lines, each with lines of fields below it."""

import re
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from itertools import islice

from solverapp.core.errors import InputError
from solverapp.core.formats.mps_comments import BETWEEN_STARS, without_comments
from solverapp.core.formats.text import number_or_none, quoted
from solverapp.core.model.options import unknown_name

# Takes a line's fields and number. It changes nothing before it raises, so that another layout can be tried.
Handler = Callable[[list[str], int], None]

_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_FIXED_GAPS = ((0, 1), (3, 4), (12, 14), (22, 24), (36, 39), (47, 49))
_FIRST_LINE = re.compile(r"^[^\S\n]*+\S.*", re.MULTILINE)
_REMARK = re.compile(r"\s([$*]\S*)")
# A line of data has no more names than this, so no later mark can be the start of its remark.
_MOST_MARKS = 4
_TITLES = ("NAME", "TIME", "STOCH")


class UnknownName(InputError):
    """For handlers. The search for near names is slow, so it waits until every layout has failed."""

    def __init__(self, what: str, name: str, known: Iterable[str]) -> None:
        super().__init__(f"unknown {what} {quoted(name)}")
        self.explained = lambda: unknown_name(what, name, known)


@contextmanager
def located(file: str, line: int | None = None) -> Iterator[None]:
    """Gives a place to the input errors that have none."""
    try:
        yield
    except InputError as error:
        if error.file is not None:
            raise
        raise InputError(error.cause, file=file, line=error.line or line) from None


@dataclass(frozen=True, slots=True)
class Passage:
    """A leading line, its number, and the text below it. The text starts with the leading line's end."""

    lead: str
    line: int
    text: str

    @property
    def words(self) -> list[str]:
        return self.lead.upper().split()

    def handle_lead(self, handle: Handler) -> None:
        try:
            handle(self.lead.split(), self.line)
        except InputError as error:
            _retry(handle, self.lead, self.line, error)

    def handle_lines(self, handle: Handler, last_resort: Handler | None = None) -> None:
        """`last_resort` gets a line that `handle` takes in no layout."""
        for number, line in enumerate(self.text.split("\n"), self.line):
            if fields := line.split():
                try:
                    handle(fields, number)
                except InputError as error:
                    _retry(handle, line, number, error, last_resort)

    def split(self, leads: re.Pattern[bytes], accept: Callable[[str], bool]) -> Iterator["Passage"]:
        """The part before the first accepted leading line, then the passage under each."""
        lead, line, start = self.lead, self.line, 0
        # One byte for each character; a search that ignores case would take three times as long.
        for match in leads.finditer(self.text.encode("ascii", "replace").upper()):
            if accept(found := self.text[match.start() + 1 : match.end()]):
                text = self.text[start : match.start()]
                yield Passage(lead, line, text)
                lead, line, start = found, line + text.count("\n") + 1, match.end()
        yield Passage(lead, line, self.text[start:])

    def refuse_lines(self, cause: str) -> None:
        def refuse(fields: list[str], line: int) -> None:
            raise InputError(f"{quoted(' '.join(fields))} {cause}")

        self.handle_lines(refuse)


def lines_led_by(*words: str) -> re.Pattern[bytes]:
    return re.compile(rf"\n[ \t]*+(?:{'|'.join(words)})(?!\S).*".encode())


def _retry(
    handle: Handler, line: str, number: int, error: InputError, last_resort: Handler | None = None
) -> None:
    fields, others = line.split(), _other_layouts(line)
    attempts = [(handle, other) for other in others]
    attempts += [(last_resort, each) for each in (fields, *others) if last_resort]
    for attempt, layout in attempts:
        with suppress(InputError):
            return attempt(layout, number)
    if len(fields) <= 2 and re.fullmatch(r"[A-Z]{4,}( +[A-Z]+)?\s*", line):
        raise InputError(f"the section {fields[0]} is unknown or out of place", line=number)
    raise InputError((error.explained() if isinstance(error, UnknownName) else error).cause, line=number)


def _other_layouts(line: str) -> list[list[str]]:
    """By fixed columns, and without a remark at the end. Names may start with a remark's marks too."""
    marks = [
        mark for mark in islice(_REMARK.finditer(line), _MOST_MARKS) if not BETWEEN_STARS.fullmatch(mark[1])
    ]
    layouts = [_fixed_fields(line), *(line[: mark.start()].split() for mark in reversed(marks))]
    fields = line.split()
    return [layout for layout in layouts if layout and layout != fields]


def _fixed_fields(line: str) -> list[str]:
    """The fields by their columns, which is how names with blanks are written."""
    if "\t" in line or line[61:].strip() or any(line[start:stop].strip() for start, stop in _FIXED_GAPS):
        return []
    return [text for start, stop in _FIXED_FIELDS if (text := line[start:stop].strip())]


@dataclass
class Sections:
    title: str = ""
    passages: list[Passage] = field(default_factory=list)
    ended: bool = False
    warnings: list[str] = field(default_factory=list)


def split_sections(
    text: str, headers: Mapping[str, int], refused: Mapping[str, str], names: Container[str] = ()
) -> Sections:
    """`headers` gives the most fields that each header line has; `refused` says what the others are for.

    `names` are those of the core file, by which a line that starts with `*` is known as data.
    """
    text, warnings = without_comments(text, names, _other_layouts)
    sections = Sections(warnings=warnings)
    if (first := _FIRST_LINE.search(text)) and (words := first[0].split(None, 1))[0].upper() in _TITLES:
        sections.title = "".join(words[1:]).strip()
        text = text[: first.start()] + text[first.end() :]
    widths = {"ENDATA": 1, "ENDDATA": 1, **dict.fromkeys(refused, 3), **headers}
    margin: int | None = None

    def is_header(line: str) -> bool:
        # Rows, columns and sets may be named like headers, and both may stand in any column.
        nonlocal margin
        keyword, *rest = line.split()
        indent = len(line.expandtabs()) - len(line.expandtabs().lstrip())
        if margin is None:
            margin = max(indent, 1)
            return True
        if len(rest) >= widths.get(keyword.upper(), 0):
            return False
        if any(number_or_none(word) is not None for word in rest):
            return False
        return indent <= margin or (keyword.isupper() and not rest)

    before, *passages = Passage("", 0, "\n" + text).split(lines_led_by(*widths), is_header)
    before.refuse_lines("stands before the first section")
    for passage in passages:
        keyword = passage.words[0]
        if keyword in refused:
            row = f", in the row {passage.words[1]}" if keyword == "QCMATRIX" and passage.words[1:] else ""
            raise InputError(
                f"the {keyword} section ({refused[keyword]}{row}) is not supported", line=passage.line
            )
        if keyword in ("ENDATA", "ENDDATA"):
            sections.ended = True
            if _FIRST_LINE.search(passage.text):
                sections.warnings.append(f"the text after ENDATA on line {passage.line} was ignored")
        elif sections.ended:
            raise InputError(f"a {keyword} section follows ENDATA", line=passage.line)
        else:
            sections.passages.append(passage)
    if not sections.ended:
        sections.warnings.append("there is no ENDATA line, so the file may be cut short")
    return sections
