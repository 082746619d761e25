"""Reads linear models in the CPLEX LP format.

Tools write names against the format's rules: `buy_08:00`, `y(DE-1)`, `flow-a`, `2020_buy`, a row `x_<=_8`.
These are names where blanks surround them and the file shows that they can be nothing else: by their place,
or by a bound or a list of integers. Without such a sign, `flow-a` or `2020_buy` is an expression, and a
warning follows if a variable in it never stands alone.

- An unindented keyword in a list of integers is the variable of that name, if the keyword would be needless,
  out of place or in other letter case than the list's own. Else it is the keyword, with a warning.
- A variable that is only in the bounds or a list of integers is a column, with a warning.
- Several words such as `2x` and `3y` are names, with a warning, since one lost sign can cause them.
- GLPK's comment `constant term = 100` gives the objective's constant, unless that has one.
- Xpress's escapes are undone, so `x@5B1@5D` is `x[1]`.

Refused are an expression out of place (`2x` or `x-y` in the bounds, `abs(x-y)`), a blank in a name, and
brackets around a sum. So are lp_solve, LINDO, LINGO, AMPL, MathProg, GAMS and ZIMPL, with a way to convert.
"""

import math
import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.formats.lp_dialects import commented_constant, explained, name_decoder
from solverapp.core.formats.lp_tokens import Section, Token, split_lp
from solverapp.core.formats.lp_words import doubtful_words, split_lp_by_words
from solverapp.core.formats.model_file import ModelFile, dense, unused_columns_warning
from solverapp.core.formats.names import unused_name
from solverapp.core.formats.sections import located
from solverapp.core.formats.text import quoted, some
from solverapp.core.model.linear import INFINITE, LinearModel, Sense

_TITLE = re.compile(
    r"^\\\*? ?(?:Problem name:|Model|Source Pyomo model name=)? ?([\w.-]+) ?(?:\*\\)?$", re.MULTILINE
)
_KIND_OF_RELATION = {"<": "L", ">": "G", "": "E"}
_MIRRORED = {"L": "G", "G": "L", "E": "E"}
_UNSUPPORTED = {
    "[": "quadratic terms are not supported",
    "^": "quadratic terms are not supported",
    "*": "products of variables are not supported; if the * is part of a name, put _ in its place",
    "->": "indicator constraints are not supported",
    ":": "special ordered sets are not supported; if the colon is part of a name, put _ in its place",
}


def read_lp(text: str, file: str) -> ModelFile:
    with located(file):
        reader = _read(text)
        reader.constant = reader.constant or commented_constant(text)
        model = reader.model()
        if decoded := name_decoder(text):
            columns, rows = (tuple(map(decoded, names)) for names in (model.column_names, model.row_names))
            objective = decoded(model.objective_name)
            model = replace(model, column_names=columns, row_names=rows, objective_name=objective)
    reader.warnings += doubtful_words(text, reader.columns)
    if not reader.ended:
        reader.warnings.append("there is no End line, so the file may be cut short")
    title = _TITLE.search(text, 0, 300)
    name = title[1] if title and title[1] != "unknown" else ""
    return ModelFile(model, name=name, warnings=tuple(f"{file}: {warning}" for warning in reader.warnings))


def _read(text: str) -> "_Reader":
    """By the format's rules, and failing that with the names that its writers allow themselves."""
    with suppress(InputError):
        return _Reader(split_lp(text))
    try:
        return _Reader(split_lp_by_words(text))
    except InputError as error:
        raise explained(error, text) from None


class _Cursor:
    def __init__(self, section: Section) -> None:
        last_line = section.tokens[-1].line if section.tokens else section.line
        self.tokens, self.at = [*section.tokens, Token("end", "", last_line)], 0
        # The name of the row that is being read, if it has one.
        self.row: str | None = None

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self, kind: str) -> str | None:
        if (token := self.tokens[self.at]).kind != kind:
            return None
        self.at += 1
        return token.text

    def refusal(self, wanted: str) -> InputError:
        token = self.next
        if token.kind == "other" and token.text in _UNSUPPORTED:
            place = f" (in the row {self.row})" if self.row else ""
            return InputError(_UNSUPPORTED[token.text] + place, line=token.line)
        found = (
            "the end of the section; is the file cut short?" if token.kind == "end" else quoted(token.text)
        )
        before = self.tokens[self.at - 1]
        if before.kind == "name" and token.kind in ("name", "label", "number") and before.line == token.line:
            found += f"; if {quoted(f'{before.text} {token.text}')} is one name, put _ in place of its blank"
        return InputError(f"expected {wanted}; got {found}", line=token.line)

    def need(self, kind: str, wanted: str) -> str:
        if (text := self.take(kind)) is None:
            raise self.refusal(wanted)
        return text

    def sign(self) -> float:
        factor = 1.0
        while sign := self.take("sign"):
            factor *= -1.0 if sign == "-" else 1.0
        return factor

    def relation(self) -> str:
        return _KIND_OF_RELATION[self.need("relation", "<=, >= or =").strip("=")]

    def number(self) -> float | None:
        """A signed number or infinity, if that is what comes next."""
        start, factor = self.at, self.sign()
        if self.next.kind == "number" or self.next.text.lower() in ("inf", "infinity"):
            self.at += 1
            return factor * float(self.tokens[self.at - 1].text)
        self.at = start
        return None

    def need_number(self) -> float:
        if (number := self.number()) is None:
            raise self.refusal("a number")
        return number

    def leading_limit(self) -> tuple[float, str] | None:
        """The `5 <=` of `5 <= x`, as a limit on x."""
        start = self.at
        if (number := self.number()) is not None and self.next.kind == "relation":
            return number, _MIRRORED[self.relation()]
        self.at = start
        return None


class _Reader:
    def __init__(self, sections: list[Section]) -> None:
        self.sense = Sense.MINIMIZE
        self.objective = ""
        self.cost: dict[int, float] = {}
        self.constant = 0.0
        self.columns: dict[str, int] = {}
        self.labels: dict[str, int] = {}
        self.row_kinds: list[str] = []
        self.rhs: dict[int, float] = {}
        self.ranges: dict[int, float] = {}
        self.cells: tuple[list[float], list[int], list[int]] = ([], [], [0])
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.marked: dict[str, set[int]] = {"integers": set(), "binaries": set()}
        self.ended = False
        self.warnings: list[str] = []
        for section in sections:
            self._read(section)
        self._check_brackets(sections)

    def _check_brackets(self, sections: list[Section]) -> None:
        """Names may hold round brackets, so `2 (x + y)` would pass as the variables `(x` and `y)`."""
        opening = {name for name in self.columns if "(" in name and name.count("(") > name.count(")")}
        if opening and any(name.count("(") < name.count(")") for name in self.columns):
            token = next(token for section in sections for token in section.tokens if token.text in opening)
            cause = f"the bracket in {quoted(token.text)} holds an expression; multiply it out"
            raise InputError(cause, line=token.line)

    def _read(self, section: Section) -> None:
        cursor = _Cursor(section)
        if section.is_doubtful and section.tokens:
            self.warnings.append(
                f"{section.keyword} on line {section.line} was taken for a keyword; "
                "if it is the variable of that name, indent it"
            )
        if self.ended or (section.kind == "end" and section.tokens):
            raise InputError("the file goes on after End", line=cursor.next.line)
        self.ended = section.kind == "end"
        if section.kind == "refused" and section.tokens:
            raise InputError(f"the {section.keyword} section is not supported", line=section.line)
        if section.kind in ("minimize", "maximize"):
            self.sense = Sense(section.kind)
            self._objective(cursor)
        while cursor.next.kind != "end":
            if section.kind == "rows":
                self._row(cursor)
            elif section.kind == "bounds":
                self._bound(cursor)
            else:
                self.marked[section.kind].add(self._column(cursor.need("name", "a variable")))

    def _column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def _expression(self, cursor: _Cursor) -> tuple[dict[int, float], float]:
        terms: dict[int, float] = {}
        constant = 0.0
        more = cursor.next.kind in ("sign", "number", "name")
        while more:
            factor, line = cursor.sign(), cursor.next.line
            number = cursor.take("number")
            if number and cursor.next.text == "*":
                cursor.at += 1
            factor *= float(number or 1)
            name = cursor.take("name") if number else cursor.need("name", "a number or a variable")
            if abs(factor) >= INFINITE or (name or "").lower() in ("nan", "inf", "infinity"):
                advice = f"; if {name} is a variable, rename it" if name and abs(factor) < INFINITE else ""
                raise InputError(f"a coefficient is not a finite number{advice}", line=line)
            if name:
                column = self._column(name)
                terms[column] = terms.get(column, 0.0) + factor
            else:
                constant += factor
            more = cursor.next.kind == "sign"
        return terms, constant

    def _objective(self, cursor: _Cursor) -> None:
        if [token.text.lower() for token in cursor.tokens[:3]] == ["multi", "-", "objectives"]:
            raise InputError("several objectives are not supported", line=cursor.next.line)
        self.objective = cursor.take("label") or ""
        self.cost, self.constant = self._expression(cursor)
        if cursor.next.kind != "end":
            raise cursor.refusal("+, - or the line Subject To")

    def _row(self, cursor: _Cursor) -> None:
        row, line = len(self.row_kinds), cursor.next.line
        if (label := cursor.take("label")) and self.labels.setdefault(label, row) != row:
            raise InputError(f"the row name {label} is used twice", line=line)
        cursor.row = label
        start, limit = cursor.at, cursor.leading_limit()
        terms, constant = self._expression(cursor) if limit is None or _has_variable(cursor) else ({}, 0.0)
        if limit is not None and not terms:
            # A row without variables, such as `0 >= 0`.
            cursor.at, limit = start, None
            terms, constant = self._expression(cursor)
        limits = [limit] if limit else []
        if not limits or cursor.next.kind == "relation":
            kind = cursor.relation()
            limits.append((cursor.need_number(), kind))
        if cursor.next.kind not in ("label", "end") and cursor.next.line == cursor.tokens[cursor.at - 1].line:
            raise cursor.refusal("the end of the row, whose variables must all be on one side")
        if len(limits) == 2:
            limits = [self._range(row, {kind: value for value, kind in limits}, line)]
        self.rhs[row] = limits[0][0] - constant
        self.row_kinds.append(limits[0][1])
        values, columns, starts = self.cells
        values.extend(terms.values())
        columns.extend(terms)
        starts.append(len(columns))

    def _range(self, row: int, sides: dict[str, float], line: int) -> tuple[float, str]:
        if sides.keys() != {"L", "G"} or sides["G"] > sides["L"]:
            raise InputError("a row with two sides must read low <= ... <= high", line=line)
        if sides["G"] <= -INFINITE:
            return sides["L"], "L"
        if sides["L"] < INFINITE:
            self.ranges[row] = sides["L"] - sides["G"]
        return sides["G"], "G"

    def _bound(self, cursor: _Cursor) -> None:
        limits = [limit] if (limit := cursor.leading_limit()) else []
        column = self._column(cursor.need("name", "a bound such as 0 <= x <= 5"))
        if not limits and cursor.next.text.lower() == "free":
            cursor.at += 1
            limits = [(-math.inf, "G"), (math.inf, "L")]
        elif not limits or cursor.next.kind == "relation":
            kind = cursor.relation()
            limits.append((cursor.need_number(), kind))
        for value, kind in limits:
            if kind != "L":
                self.lower[column] = value
            if kind != "G":
                self.upper[column] = value

    def _row_names(self) -> tuple[str, ...]:
        names = {row: label for label, row in self.labels.items()}
        rows = range(len(self.row_kinds))
        return tuple(names.get(row) or unused_name(f"c{row + 1}", self.labels) for row in rows)

    def model(self) -> LinearModel:
        names, row_names = tuple(self.columns), self._row_names()
        if negative := [names[at] for at, top in self.upper.items() if top < 0 and at not in self.lower]:
            self.warnings.append(f"the lower bound stays 0, above the upper bound, for {some(negative)}")
        if unused := self.columns.keys() - {names[at] for at in {*self.cost, *self.cells[1]}}:
            self.warnings.append(unused_columns_warning(sorted(unused, key=self.columns.__getitem__), names))
        lower, upper = dense(self.lower, len(names), 0.0), dense(self.upper, len(names), math.inf)
        binary = list(self.marked["binaries"])
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        matrix = sparse.csr_array(self.cells, shape=(len(row_names), len(names)), dtype=float)
        matrix.sort_indices()
        matrix.eliminate_zeros()
        return LinearModel(
            column_names=names,
            row_names=row_names,
            cost=dense(self.cost, len(names), 0.0),
            matrix=matrix,
            row_kind=np.array(self.row_kinds, dtype="U1"),
            rhs=dense(self.rhs, len(row_names), 0.0),
            ranges=dense(self.ranges, len(row_names), math.nan),
            lower=lower,
            upper=upper,
            integer=np.isin(np.arange(len(names)), [*binary, *self.marked["integers"]]),
            constant=self.constant,
            sense=self.sense,
            objective_name=unused_name(self.objective or "obj", set(row_names)),
        )


def _has_variable(cursor: _Cursor) -> bool:
    """Whether a variable comes before the line's end or the next relation."""
    line, at = cursor.next.line, cursor.at
    while cursor.tokens[at].kind in ("sign", "number") or cursor.tokens[at].text == "*":
        at += 1
    token = cursor.tokens[at]
    return token.kind == "name" and token.line == line and token.text.lower() not in ("inf", "infinity")
