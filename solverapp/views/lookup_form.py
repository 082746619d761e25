"""A lookup on a policy's page: the random entries as grids of fields, and the answer as pivots."""

import shlex
from collections import defaultdict
from collections.abc import Iterator, Mapping
from html import escape
from itertools import repeat
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from django.http import HttpRequest, QueryDict
from django.utils.safestring import SafeString, mark_safe

from solverapp import core
from solverapp.core.errors import InputError
from solverapp.core.model.display import grids
from solverapp.core.model.display.pivot import pivot
from solverapp.core.model.entries import VECTOR_OF_KIND, EntryKind
from solverapp.core.model.outline import column_tables, gathered, with_values
from solverapp.views.form_limits import Allowance

Data = dict[str, Any]

_BYTES_FOR_A_VALUE = 100
# A person is waiting, and so is one of the web server's threads.
DEADLINE_MS = 20_000
_MOST_FIELDS, _MOST_ANSWER_ROWS, _MOST_ANSWER_COLUMNS, _MOST_ANSWER_CELLS = 1500, 150, 48, 8000
# JSON has no infinity; from 1e20 on, a limit is none.
_NO_LIMIT = 1e30
_layouts = WeakKeyDictionary[core.Problem, dict[int, list[Data]]]()


def room_for_values(count: int) -> Allowance:
    return Allowance(Allowance.size + _BYTES_FOR_A_VALUE * count, Allowance.fields + count)


def curl_line(request: HttpRequest, route: str, body: str) -> str:
    address = request.build_absolute_uri(f"/api/v1/{route}")
    return (
        f'curl {shlex.quote(address)} \\\n  -H "Authorization: Bearer $TOKEN" \\\n'
        f"  -H 'Content-Type: application/json' \\\n  -d {shlex.quote(body)}"
    )


def stage_layout(problem: core.Problem, stage: int | None) -> list[Data]:
    """Of the columns that a lookup's answer decides. `stage` counts from 1, and is None unless on a tree."""
    known, own = _layouts.setdefault(problem, {}), (stage or 2) - 1
    if own not in known:
        known[own] = [table for table, _ in column_tables(problem, problem.column_stage == own)]
    return known[own]


def answer_views(problem: core.Problem, answer: core.Recourse) -> list[tuple[str, SafeString]]:
    """Each family's name and its pivot, whose labels `grids` has escaped."""
    is_decided = answer.cost is not None or answer.decisions
    tables = with_values(stage_layout(problem, answer.stage), answer.decisions) if is_decided else []
    room = _MOST_ANSWER_CELLS // max(len(tables), 1)
    views = []
    for table in tables:
        across = len({labels[-1] for labels in table["indices"]}) if table["indices"][0][1:] else 1
        rows = min(_MOST_ANSWER_ROWS, max(room // min(across, _MOST_ANSWER_COLUMNS), 5))
        views.append(
            (table["family"], mark_safe(grids.plain_view(table, "value", rows, _MOST_ANSWER_COLUMNS)))
        )
    return views


def family_sums(
    problem: core.Problem, answer: core.Recourse, families: dict[int | None, dict[str, str]]
) -> list[tuple[str, float]]:
    """For a line of the table. `families` remembers each column's family, by stage."""
    if answer.stage not in families:
        families[answer.stage] = {}
        for table in stage_layout(problem, answer.stage):
            titles = table["names"] if grids.is_gathered(table) else repeat(table["family"])
            families[answer.stage].update(zip(table["names"], titles, strict=False))
    sums, own = defaultdict[str, float](float), families[answer.stage]
    for name, value in answer.decisions.items():
        sums[own[name]] += value
    return list(sums.items())


class Fields:
    """A known scenario's values. A table's column that set many entries stands for them."""

    def __init__(self, problem: core.Problem, values: Mapping[str, float]) -> None:
        self._problem, self._values = problem, dict(values)
        self._headings: list[str] = []
        for feed in (each for each in problem.feeds if each.entries and values.keys() >= set(each.entries)):
            own, factors = (
                np.array([values[name] for name in feed.entries]) - feed.shifts,
                np.array(feed.factors),
            )
            if factors[at := int(np.argmax(np.abs(factors)))]:
                value = float(f"{own[at] / factors[at]:.15g}")
                if feed.heading not in values and np.allclose(value * factors, own, rtol=1e-9, atol=0):
                    self._headings.append(feed.heading)
                    self._values[feed.heading] = value
                    for name in feed.entries:
                        self._values.pop(name, None)
        self._numbers = {name: number for number, name in enumerate(self._values)}
        self.left_out = max(len(self._values) - _MOST_FIELDS, 0)

    def _text(self, name: str) -> str:
        return repr(min(max(self._values[name], -_NO_LIMIT), _NO_LIMIT)).removesuffix(".0")

    def _input(self, name: str) -> str:
        attributes = f'name="v{self._numbers[name]}" value="{self._text(name)}" aria-label="{escape(name)}"'
        return f'<input {attributes} required autocomplete="off">'

    def _tables(self) -> Iterator[tuple[str, list[str], list[tuple[str, ...]]]]:
        """Each one's title, and its members' names and indices."""
        problem, entries, left = self._problem, self._problem.entries, dict.fromkeys(self._values)
        shown = np.array([name in left for name in problem.entry_names], dtype=bool)
        grouped = []
        for kind in VECTOR_OF_KIND:
            names = problem.core.rows if kind in (EntryKind.RHS, EntryKind.RANGE) else problem.core.columns
            own = np.flatnonzero(shown & (entries.kind == kind))
            entry_at = dict(zip(entries.vector_index[own].tolist(), own.tolist(), strict=True))
            for family in (
                gathered(names, np.isin(np.arange(len(names.names)), list(entry_at))) if len(own) else ()
            ):
                members = [problem.entry_names[entry_at[at]] for at in family.members.tolist()]
                if len(members) > 1 and family.indices[0] != (names.names[family.members[0]],):
                    title = family.name if kind is EntryKind.RHS else f"{kind.name.lower()} of {family.name}"
                    grouped.append((title, members, list(family.indices)))
        rest = sorted(
            left.keys() - {name for _, members, _ in grouped for name in members},
            key=self._numbers.__getitem__,
        )
        rest.sort(key=lambda name: name not in self._headings)
        if rest:
            yield "", rest, [(name,) for name in rest]
        yield from grouped

    def grids(self) -> list[tuple[str, SafeString]]:
        found, room = [], _MOST_FIELDS
        for title, names, indices in self._tables():
            names, room = names[:room], max(room - len(names), 0)
            if not names:
                break
            if len(indices[0]) == 1:
                pairs = zip(names, indices, strict=False)
                html = "".join(
                    f"<label>{grids.text(labels[0])}{self._input(name)}</label>" for name, labels in pairs
                )
                found.append((title, mark_safe(f'<div class="entries">{html}</div>')))
                continue
            # Each cell of this pivot holds its member's place.
            view = pivot({"indices": indices[: len(names)], "value": range(len(names))}, "value")
            head = "".join(f'<th scope="col">{grids.text(each)}</th>' for each in view.columns)
            body = "".join(
                "<tr>"
                + "".join(f'<th scope="row">{grids.text(label)}</th>' for label in row)
                + "".join(
                    f"<td>{'' if at is None else self._input(names[int(at)])}</td>"
                    for at in map(view.cells[row].get, view.columns)
                )
                + "</tr>"
                for row in view.rows
            )
            corner = f'<td colspan="{len(view.down)}"></td>'
            found.append((title, mark_safe(grids.pivot_table(corner + head, body))))
        return found

    def changed(self, form: QueryDict) -> dict[str, float]:
        """The fields that were edited, and the lines `NAME = VALUE` of the field `more`."""
        typed = {name: form.get(f"v{number}") for name, number in self._numbers.items()}
        texts = {name: text for name, text in typed.items() if text is not None and text != self._text(name)}
        for line in filter(str.strip, form.get("more", "").splitlines()):
            name, equals, text = line.rpartition("=")
            if not equals:
                raise InputError(f"each further value is a line NAME = VALUE; got {line[:80]!r}")
            texts[name.strip()] = text
        return {name: typed_number(name, text) for name, text in texts.items()}


def typed_number(name: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name[:200]} must be a number; got {text[:40]!r}") from None
