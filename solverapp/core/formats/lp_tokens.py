"""Splits a file in the CPLEX LP format into sections of tokens."""

import re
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
_PLAIN = r"[^\s+\-*^<>=:\[\]]"
_TOKEN = re.compile(
    rf"""\s*+(?:
      (?P<label>[^\s:<>=]{{1,255}}+)\s*+:
    | (?P<number>(?:\d++\.?\d*+|\.\d++)(?:[eE][+-]?\d++)?)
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


def is_keyword(name: str) -> bool:
    return bool(_HEADER.match(name))


def split_lp(text: str) -> list[Section]:
    sections: list[Section] = []
    margin = 0
    for number, line in enumerate(text.split("\n"), 1):
        if not (line := line.partition("\\")[0].rstrip()):
            continue
        if (header := _HEADER.match(line)) and _opens_section(header, sections, margin):
            kind = header.lastgroup or ""
            margin = margin if sections else len(header[1])
            sections.append(Section(kind, header[kind], number, []))
            line = line[header.end() :].removeprefix(":")
        elif not sections:
            raise InputError(f"expected Minimize or Maximize; got {quoted(line.strip())}", line=number)
        for match in _TOKEN.finditer(line):
            kind = match.lastgroup or ""
            sections[-1].tokens.append(Token(kind, match[kind], number))
    return sections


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
    return alone and not in_expression and sections[-1].kind not in ("integers", "binaries")
