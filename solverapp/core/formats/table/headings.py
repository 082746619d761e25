"""Matches the headings of a scenario table with places in the model."""

import difflib
import re
import unicodedata
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from solverapp.core.errors import InputError
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import LinearModel
from solverapp.core.model.names.matcher import Names
from solverapp.core.model.names.spellings import bracket_depth, plain_spelling

Place = tuple[int, int, int]


class Purpose(StrEnum):
    NAME = "scenario"
    PROBABILITY = "probability"
    ENTRY = "entry"
    NOTE = "ignored"


_NAME_WORDS = "scenario scenarios scenarioname scenarioid scen name id label case szenario escenario cenario"
_PROBABILITY_WORDS = (
    "probability probabilities prob proba pr p weight likelihood scenarioprobability "
    "wahrscheinlichkeit probabilite probabilidad probabilita probabilidade"
)
_PURPOSE_OF_WORD = dict.fromkeys(_NAME_WORDS.split(), Purpose.NAME)
_PURPOSE_OF_WORD |= dict.fromkeys(_PROBABILITY_WORDS.split(), Purpose.PROBABILITY)
_ENTRY = re.compile(r"(rhs|range|cost|lower|upper|coef)\s*[\[(](.*)[\])]", re.IGNORECASE | re.DOTALL)
_COLUMN_KINDS = {"cost": EntryKind.COST, "lower": EntryKind.LOWER, "upper": EntryKind.UPPER}
_LONGEST_HEADING = 1000


@dataclass(frozen=True)
class Match:
    purpose: Purpose
    place: Place | None = None


class Headings:
    def __init__(self, model: LinearModel) -> None:
        self.model = model
        self._rows = Names((*model.row_names, model.objective_name))
        self._columns = model.columns

    def name_of(self, place: Place) -> str:
        return RandomEntries.of([place]).names(self.model)[0]

    def knows(self, heading: str) -> bool:
        return bool(_purpose(heading) or self.places(heading))

    def match(self, heading: str) -> Match:
        purpose, places = _purpose(heading), self.places(heading)
        if purpose and (not places or plain_spelling(heading) == purpose):
            return Match(purpose)
        if len(places) == 1 and not purpose:
            return Match(Purpose.ENTRY, places[0])
        if places:
            meanings = [*map(self.name_of, places), *([purpose.value] if purpose else [])]
            raise InputError(f"the heading {quoted(heading)} is ambiguous; write one of {some(meanings)}")
        raise InputError(f"the heading {quoted(heading)} matches nothing in the model; {self._hint(heading)}")

    def places(self, heading: str) -> list[Place]:
        if not heading or len(heading) > _LONGEST_HEADING:
            return []
        # A row may itself be called cost(1); but cost[1], as the writer puts it, is always a cost.
        entry = _ENTRY.fullmatch(heading)
        spelled_out = self._spelled_out(entry[1].lower(), entry[2].strip()) if entry else []
        if spelled_out and (heading.endswith("]") or heading not in self._row_names):
            return spelled_out
        return self._spelled_out("rhs", heading)

    @cached_property
    def _row_names(self) -> set[str]:
        return set(self.model.row_names)

    def _spelled_out(self, word: str, inner: str) -> list[Place]:
        objective = self.model.row_count
        if word in _COLUMN_KINDS:
            return [(_COLUMN_KINDS[word], -1, column) for column in self._columns.find(inner)]
        if word == "range":
            return [(EntryKind.RANGE, row, -1) for row in self._rows.find(inner) if row != objective]
        if word == "rhs":
            return [
                (EntryKind.OBJECTIVE_RHS, -1, -1) if row == objective else (EntryKind.RHS, row, -1)
                for row in self._rows.find(inner)
            ]
        # Names may hold commas too, so each comma is tried as the one between row and column.
        places = [
            (EntryKind.COST, -1, column) if row == objective else (EntryKind.COEFFICIENT, row, column)
            for comma in re.finditer("[,;]", inner)
            for row in self._rows.find(inner[: comma.start()].strip())
            for column in self._columns.find(inner[comma.end() :].strip())
        ]
        return list(dict.fromkeys(places))

    def _hint(self, heading: str) -> str:
        if entry := _ENTRY.fullmatch(heading):
            word, inner = entry[1].lower(), entry[2]
            if word == "coef":
                row, column = _split_outside_brackets(inner)
                pairs = zip(self._rows.nearest(row) * 3, self._columns.nearest(column), strict=False)
                near = [f"coef[{row},{column}]" for row, column in pairs]
            else:
                names = self._columns if word in _COLUMN_KINDS else self._rows
                near = [f"{word}[{name}]" for name in names.nearest(inner)]
        elif columns := self._columns.find(heading):
            name = self.model.column_names[columns[0]]
            return f"{name} is a variable, so write cost[{name}], lower[{name}] or upper[{name}]"
        else:
            near = self._rows.nearest(heading)
            near += difflib.get_close_matches(heading[:200].lower(), ["scenario", "probability"], cutoff=0.7)
            near = near or [f"cost[{name}]" for name in self._columns.nearest(heading)]
        if near:
            return f"did you mean {' or '.join(near)}?"
        return (
            "a heading is scenario, probability, a row's name, cost[COLUMN], coef[ROW,COLUMN], lower[COLUMN] "
            f"or upper[COLUMN], and the rows are {some(self.model.row_names)}"
        )


def _purpose(heading: str) -> Purpose | None:
    letters = unicodedata.normalize("NFKD", heading.casefold().replace("in %", "").replace("percent", ""))
    return _PURPOSE_OF_WORD.get("".join(letter for letter in letters if letter.isalnum()))


def _split_outside_brackets(text: str) -> tuple[str, str]:
    commas = (comma.start() for comma in re.finditer(",", text[:_LONGEST_HEADING]))
    at = next((at for at in commas if not bracket_depth(text[:at])), len(text))
    return text[:at], text[at + 1 :]
