"""Splits a file in the CPLEX LP format into sections of tokens."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from solverapp.core.errors import InputError
from solverapp.core.formats.text import quoted

_KEYWORDS = {
    "minimize": r"min(?:imi[sz]e|imum)?",
    "maximize": r"max(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.?|st\.?|lazy\s+constraints",
    "refused": r"general\s+constraints?|gencons|user\s+cuts|semi-continuous|semis?|sos|pwl(?:obj)?",
    "bounds": r"bounds?",
    "integers": r"generals?|gen|integers?",
    "binaries": r"binary|binaries|bin",
    "end": r"end",
}
_HEADER = re.compile(
    r"(\s*)(?:" + "|".join(f"(?P<{name}>{words})" for name, words in _KEYWORDS.items()) + r")(?![^\s:])",
    re.IGNORECASE,
)
# After a variable that is named like a keyword.
_CONTINUATION = re.compile(r"\s*([:<>=+-]|free\b)", re.IGNORECASE)
LISTS = ("integers", "binaries")
NUMBER = r"(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?"
_PLAIN = r"[^\s+\-*^<>=:\[\]]"
_TOKEN = re.compile(
    rf"""\s*+(?:
      (?P<label>[^\s:<>=]{{1,255}}+)\s*+:
    | (?P<number>{NUMBER})
    | (?P<relation><=|=<|>=|=>|==|[<>=])
    | (?P<sign>[+-](?!>))
    | (?P<name>(?![.,]){_PLAIN}++(?:\[[^\]\s]{{0,255}}+\]{_PLAIN}*+)*+)
    | (?P<other>->|\S)
    )""",
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str
    text: str
    line: int


class Section(NamedTuple):
    kind: str
    keyword: str
    line: int
    tokens: list[Token]
    # Whether the keyword may also have been the variable of that name.
    is_doubtful: bool = False


def is_keyword(name: str) -> bool:
    return bool(_HEADER.match(name))


def tokens_of(line: str, number: int) -> list[Token]:
    return [Token(kind := match.lastgroup or "", match[kind], number) for match in _TOKEN.finditer(line)]


def split_lp(text: str, tokenize: Callable[[str, int], list[Token]] = tokens_of) -> list[Section]:
    sections: list[Section] = []
    margin = 0
    lines = [line.partition("\\")[0].rstrip() for line in text.split("\n")]
    lists = _Lists(lines, sections)
    for number, line in enumerate(lines, 1):
        if not line:
            continue
        header = _HEADER.match(line)
        if header and _opens_section(header, sections, margin) and not lists.holds(header, number):
            kind = header.lastgroup or ""
            margin = margin if sections else len(header[1])
            sections.append(Section(kind, header[kind], number, [], lists.may_hold(header, number)))
            line = line[header.end() :].removeprefix(":")
        elif not sections:
            raise InputError(f"expected Minimize or Maximize; got {quoted(line.strip())}", line=number)
        sections[-1].tokens.extend(tokenize(line, number))
    return sections


class _Lists:
    """PuLP and JuMP list integer variables without an indent, so one called `gen` looks like a keyword."""

    def __init__(self, lines: list[str], sections: list[Section]) -> None:
        self._lines, self._sections = lines, sections

    @cached_property
    def _variables(self) -> set[str]:
        return {token.text for each in self._sections for token in each.tokens if token.kind == "name"}

    @cached_property
    def _last_line(self) -> int:
        return next(number for number in range(len(self._lines), 0, -1) if self._lines[number - 1])

    def may_hold(self, header: re.Match[str], number: int) -> bool:
        """Whether the word is a variable's name, in a list of a file that gives names no indent."""
        if not self._sections or self._sections[-1].kind not in LISTS:
            return False
        if header.lastgroup == "end" and number == self._last_line:
            return False
        # The latest line with anything on it shows the writer's habit.
        latest = next((each for each in reversed(self._sections[-len(_KEYWORDS) :]) if each.tokens), None)
        if latest is None or (latest.kind in LISTS and self._lines[latest.tokens[-1].line - 1][0].isspace()):
            return False
        return header[0].strip() in self._variables

    def holds(self, header: re.Match[str], number: int) -> bool:
        """As a keyword it would be needless, out of place, or in other letters than the list's own."""
        if not self.may_hold(header, number):
            return False
        section, word = self._sections[-1], header[0].strip()
        if (word.islower(), word.isupper()) != (section.keyword.islower(), section.keyword.isupper()):
            return True
        return header.lastgroup in (section.kind, "rows", "end")


def _opens_section(header: re.Match[str], sections: list[Section], margin: int) -> bool:
    """Rows and variables may be named like keywords; writers indent those, or put an operator next."""
    is_objective = header.lastgroup in ("minimize", "maximize")
    if not sections or is_objective:
        return is_objective and not sections
    if header.lastgroup == "rows" and header[0].strip().lower() not in ("st", "st."):
        return True
    if _CONTINUATION.match(header.string, header.end()):
        return False
    tokens = sections[-1].tokens
    if len(header[1]) <= margin:
        return not tokens or tokens[-1].kind != "sign"
    # An indented keyword is a name in a list of names, and inside an expression.
    alone = header.end() == len(header.string)
    in_expression = bool(tokens) and tokens[-1].kind in ("sign", "label")
    in_expression |= sections[-1].kind in ("minimize", "maximize") and header.lastgroup != "rows"
    return alone and not in_expression and sections[-1].kind not in LISTS
