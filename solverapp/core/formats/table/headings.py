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
    CHOICE = "probability under a choice"
    ENTRY = "entry"
    NOTE = "ignored"
    MAP = "map"
    SCALE = "scale"


_NAME_WORDS = "scenario scenarios scenarioname scenarioid scen name id label case szenario escenario cenario"
_PROBABILITY_WORDS = (
    "probability probabilities prob proba pr p weight likelihood scenarioprobability "
    "wahrscheinlichkeit probabilite probabilidad probabilita probabilidade"
)
_PURPOSE_OF_WORD = dict.fromkeys(_NAME_WORDS.split(), Purpose.NAME)
_PURPOSE_OF_WORD |= dict.fromkeys(_PROBABILITY_WORDS.split(), Purpose.PROBABILITY)
_TIME_WORDS = (
    "date day week month quarter year hour time period timestamp datetime weekstart weekending weekof "
    "sample draw run trial replication observation path realization realisation outcome "
    "datum tag woche kw monat jahr jour semaine mois annee fecha dia semana mes ano"
)
KIND_WORDS = ("rhs", "range", "cost", "lower", "upper", "coef")
_ENTRY = re.compile(r"(rhs|range|cost|lower|upper|coef)\s*[\[(](.*)[\])]", re.IGNORECASE | re.DOTALL)
_COLUMN_KINDS = {"cost": EntryKind.COST, "lower": EntryKind.LOWER, "upper": EntryKind.UPPER}
_LONGEST_HEADING = 1000


@dataclass(frozen=True)
class Match:
    purpose: Purpose
    places: tuple[Place, ...] = ()


class Headings:
    def __init__(self, model: LinearModel) -> None:
        self.model = model
        self._rows = Names((*model.row_names, model.objective_name))
        self._columns = model.columns

    def name_of(self, place: Place) -> str:
        return RandomEntries.of([place]).names(self.model)[0]

    def knows(self, heading: str) -> bool:
        return bool(purpose_of(heading) or self.places(heading))

    def match(self, heading: str) -> Match:
        purpose, places = purpose_of(heading), self.places(heading)
        if purpose and (not places or plain_spelling(heading) == purpose):
            return Match(purpose)
        if len(places) == 1 and not purpose:
            return Match(Purpose.ENTRY, (places[0],))
        if places:
            meanings = [*map(self.name_of, places), *([purpose.value] if purpose else [])]
            raise InputError(f"the heading {quoted(heading)} is ambiguous; write one of {some(meanings)}")
        raise InputError(f"the heading {quoted(heading)} matches nothing in the model; {self.hint(heading)}")

    def places(self, heading: str) -> list[Place]:
        if not heading or len(heading) > _LONGEST_HEADING:
            return []
        # A row may itself be called cost(1); but cost[1], as the writer puts it, is always a cost.
        entry = _ENTRY.fullmatch(heading)
        spelled_out = self._spelled_out(entry[1].lower(), entry[2].strip()) if entry else []
        if spelled_out and (heading.endswith("]") or heading not in self._row_names):
            return spelled_out
        return self._spelled_out("rhs", heading)

    def matching(self, pattern: str) -> list[Place]:
        """The entries that a heading with wildcards, or with a family's name, stands for."""
        if not re.search(r"[*?]", pattern) and (places := self.places(pattern)):
            return places
        entry = _ENTRY.fullmatch(pattern)
        found = self._all_spelled_out(entry[1].lower(), entry[2].strip()) if entry else []
        return found or self._all_spelled_out("rhs", pattern)

    def _all_spelled_out(self, word: str, inner: str) -> list[Place]:
        model = self.model
        if word in _COLUMN_KINDS:
            return [(_COLUMN_KINDS[word], -1, at) for at in _chosen(model.columns, inner)]
        if word != "coef":
            kind = EntryKind.RHS if word == "rhs" else EntryKind.RANGE
            return [(kind, at, -1) for at in _chosen(model.rows, inner) if model.row_kind[at] != "N"]
        rows, columns = (text.strip() for text in _split_outside_brackets(inner))
        cells = model.matrix.tocoo()
        kept = model.rows.matching(rows)[cells.row] & model.columns.matching(columns)[cells.col]
        pairs = zip(
            *(each[kept & (cells.data != 0)].tolist() for each in (cells.row, cells.col)), strict=True
        )
        return [(EntryKind.COEFFICIENT, row, column) for row, column in pairs]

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

    def hint(self, heading: str) -> str:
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
        if advice := self.model.rows.advice_if_nameless():
            return advice
        if near:
            return f"did you mean {' or '.join(near)}?"
        return (
            "a heading is scenario, probability, a row's name, cost[COLUMN], coef[ROW,COLUMN], lower[COLUMN] "
            f"or upper[COLUMN], and the rows are {some(self.model.row_names)}. "
            "For a column that feeds other entries, set map or scale"
        )


def _chosen(names: Names, pattern: str) -> list[int]:
    return names.matching(pattern).nonzero()[0].tolist()


def letters_of(heading: str) -> str:
    text = heading[:_LONGEST_HEADING].casefold().replace("in %", "").replace("percent", "")
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text)))


def purpose_of(heading: str) -> Purpose | None:
    return _PURPOSE_OF_WORD.get(letters_of(heading))


def is_time_word(heading: str) -> bool:
    """Such a column tells observations apart, and names the scenarios if no other does."""
    return re.sub(r"(?<=...)(?:number|no|nr|id)$", "", letters_of(heading)) in _TIME_WORDS.split()


def _split_outside_brackets(text: str) -> tuple[str, str]:
    commas = (comma.start() for comma in re.finditer(",", text[:_LONGEST_HEADING]))
    at = next((at for at in commas if not bracket_depth(text[:at])), len(text))
    return text[:at], text[at + 1 :]
