"""What each column of a layout means, and how well a layout fits the model."""

import re
from dataclasses import dataclass

from solverapp.core.errors import InputError
from solverapp.core.formats.table.choices import names_a_choice
from solverapp.core.formats.table.headings import Match, Purpose, is_time_word, letters_of, purpose_of
from solverapp.core.formats.table.labelled import Labelled
from solverapp.core.formats.table.layout import Heading, Layout, Shape, label_of, text_of
from solverapp.core.formats.text import quoted

_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?\b.*|\d\d?([-/.])\d\d?\2\d{2}(?:\d\d)?\b.*|\d{4}-?[WQ]\d\d?")
# Each error costs a search for near names.
_MOST_ERRORS = 20
_MARGINS = ("all", "total", "totals", "grandtotal", "sum")


@dataclass(frozen=True)
class Column:
    """A column of the layout, with its match or the reason why it has none."""

    index: int
    heading: Heading
    match: Match | None
    error: str | None = None

    @property
    def purpose(self) -> Purpose | None:
        return self.match.purpose if self.match else None


@dataclass(frozen=True)
class Fit:
    """`placed` counts the headings that name distinct things of the model, and `wanting` the others."""

    placed: float
    wanting: float
    repeats_names: bool

    @property
    def share(self) -> float:
        return self.placed / (self.placed + self.wanting) if self.placed else 0.0


def is_blank(heading: Heading) -> bool:
    return heading.text in ("", "Unnamed: 0") and heading.purpose is None


def match_columns(layout: Layout, known: Labelled) -> list[Column]:
    columns: list[Column] = []
    first_use: dict[Match, Heading] = {}
    errors, plain = 0, _plain_matches(layout, known)
    # Beside a column that matches nothing, a family's name more likely belongs to labels that were not found.
    is_bare = layout.shape in (Shape.WIDE, Shape.LAW_CELLS) and Match(Purpose.NOTE) not in plain.values()
    for index, heading in enumerate(layout.headings):
        if is_blank(heading):
            continue
        try:
            match = (
                plain.get(index) or (is_bare and _whole_family(heading, known)) or _searched(heading, known)
            )
            is_single = match.purpose in (Purpose.ENTRY, Purpose.PROBABILITY) or (
                match.purpose is Purpose.NAME and purpose_of(heading.text)
            )
            if is_single and (first := first_use.setdefault(match, heading)) is not heading:
                raise InputError(f"the heading {quoted(heading.text)} means the same as cell {first.spot}")
            columns.append(Column(index, heading, match))
        except InputError as error:
            columns.append(Column(index, heading, None, error.cause))
            if (errors := errors + 1) >= _MOST_ERRORS:
                break
    return columns


def fit_of(layout: Layout, known: Labelled) -> Fit:
    plain = _plain_matches(layout, known)
    placed: set[object] = set()
    names: list[int] = []
    headings, halves = 0, 0
    for index, heading in enumerate(layout.headings):
        match = plain.get(index)
        purpose = match.purpose if match else None if heading.quantity else purpose_of(heading.text)
        if purpose is Purpose.NAME:
            names.append(index)
        elif is_blank(heading):
            # Under a merged cell, the labels that tell the columns apart are still to come.
            headings += layout.shape is not Shape.WIDE and any(
                cell != "" for cell in layout.column(index)[:3]
            )
        elif purpose not in (Purpose.NOTE, Purpose.PROBABILITY, Purpose.CHOICE):
            headings += 1
            if places := heading.places or (not heading.quantity and tuple(known.places(heading.text))):
                placed.add((purpose, heading.quantity, places))
            elif match:
                placed.add(heading.text)
            else:
                halves += heading.is_recognised and heading.error is not None
    if layout.shape is Shape.STACKED:
        headings += max(max(map(len, layout.rows[:3])) - len(layout.headings), 0)
    count = len(placed) + halves / 2
    return Fit(count, headings - count, bool(names) and not _are_distinct(layout, names))


def scenario_names(layout: Layout, indexes: list[int]) -> list[str]:
    """Several columns, such as a year and a week, make one name."""
    columns = [
        map(text_of if purpose_of(layout.headings[index].text) else label_of, layout.column(index))
        for index in indexes
    ]
    return [" ".join(parts).strip() for parts in zip(*columns, strict=True)]


def _are_distinct(layout: Layout, indexes: list[int]) -> bool:
    return len(set(scenario_names(layout, indexes)) - {""}) == len(layout.rows)


def _whole_family(heading: Heading, known: Labelled) -> Match | None:
    if heading.quantity or known.matcher.knows(heading.text) or re.search("[*?]", heading.text):
        return None
    places = known.matcher.matching(heading.text)
    return Match(Purpose.MAP, tuple(places)) if places else None


def _searched(heading: Heading, known: Labelled) -> Match:
    if heading.error:
        raise InputError(heading.error)
    if len(heading.places) > 1:
        names = " or ".join(map(known.matcher.name_of, heading.places[:5]))
        raise InputError(f"the heading {quoted(heading.text)} is ambiguous: it may be {names}")
    if heading.quantity and known.matcher.knows(heading.text):
        raise InputError(f"{quoted(heading.text)} fits the model only with its labels in another order")
    if letters_of(heading.text.split(",")[0]) in _MARGINS and not known.matcher.knows(heading.text):
        raise InputError(f"{quoted(heading.text)} heads totals, which are not in the model; delete them")
    return known.matcher.match(heading.text)


def _plain_matches(layout: Layout, known: Labelled) -> dict[int, Match]:
    """Those that take no search of the model's names."""
    matches, times, has_names = {}, [], False
    for index, heading in enumerate(layout.headings):
        has_names |= Purpose.NAME in (heading.purpose, not heading.quantity and purpose_of(heading.text))
        if names_a_choice(heading.text) and not (heading.places or known.places(heading.text)):
            matches[index] = Match(Purpose.CHOICE)
            continue
        if heading.error or is_blank(heading):
            continue
        if heading.purpose or len(heading.places) == 1:
            matches[index] = Match(heading.purpose or Purpose.ENTRY, heading.places)
        elif heading.quantity:
            continue
        elif feed := known.feeds.find(heading.text):
            matches[index] = feed.match
        elif layout.laws is None and not (purpose_of(heading.text) or known.places(heading.text)):
            cells = [text_of(cell) for cell in layout.column(index)]
            if is_time_word(heading.text) or (cells and all(map(_DATE.fullmatch, cells))):
                times.append(index)
            elif not any(re.match(r"\W*\d", cell) for cell in cells):
                matches[index] = Match(Purpose.NOTE)
    if times and not has_names:
        # Names that repeat are refused, unless they are words, which may be remarks.
        has_digits = any(re.match(r"\W*\d", name) for name in scenario_names(layout, times))
        if has_digits or _are_distinct(layout, times):
            naming = next(([each] for each in times if _are_distinct(layout, [each])), times)
            matches |= dict.fromkeys(naming, Match(Purpose.NAME))
    return dict.fromkeys(times, Match(Purpose.NOTE)) | matches
