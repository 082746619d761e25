"""The columns and values in the solution files of solvers."""

import html
import re
from collections.abc import Callable

Pairs = list[tuple[str, str]]

_ATTRIBUTE = re.compile(r"""(?<!\w)(\w++)\s*+=\s*+(?:"([^"]*+)"|'([^']*+)')""")


def _lines(pattern: str, text: str) -> Pairs:
    return re.findall(rf"^{pattern}$", text, re.MULTILINE)


def _listed_below(heading: str) -> Callable[[str], Pairs]:
    """The lines of a name and a value, up to the first empty one or the next heading."""

    def pairs(text: str) -> Pairs:
        listed = re.split(r"\n(?:\n|# )", re.split(heading, text, maxsplit=1, flags=re.MULTILINE)[-1])[0]
        return _lines(r"(\S++)[ \t]++(\S++).*", listed)

    return pairs


def _cplex(text: str) -> Pairs:
    """A file may hold a pool of solutions, with the best first."""
    elements = re.findall(
        r"""<variable\s((?:[^<>"']|"[^"]*+"|'[^']*+')*+)>""", text.partition("</variables>")[0]
    )
    variables = [{key: html.unescape(a or b) for key, a, b in _ATTRIBUTE.findall(each)} for each in elements]
    return [(variable.get("name", ""), variable.get("value", "")) for variable in variables]


def _glpk(text: str) -> Pairs:
    """The value is on the next line if the name is long, and may follow a mark of the column's status."""
    table = text.partition("Column name")[2].partition("\n\n")[0]
    return _lines(r"\d++ (\S++)\s++(?:(?:\*|B|N[LUFS]) ++)?(\S++).*", table)


_HIGHS, _LP_SOLVE = r"^# Columns -?\d+$", r"^Actual values of the variables:?$"
# What marks a solver's file, and how to read it. Gurobi's is a plain list below a comment.
_SOLVERS: dict[str, tuple[str, Callable[[str], Pairs]]] = {
    "CPLEX": (r"^<CPLEXSolutions?\b", _cplex),
    "HiGHS": (_HIGHS, _listed_below(_HIGHS)),
    "lp_solve": (_LP_SOLVE, _listed_below(_LP_SOLVE)),
    "SCIP": (r"\A(?:solution status:.*\n)?objective value:", _listed_below(r"^objective value:.*")),
    "GLPK": (r"\AProblem:.*\nRows: ", _glpk),
    "MIPLIB": (r"\A=obj=\s", _listed_below(r"\A=obj=.*")),
    "CBC": (
        r"\A[\w ()-]{1,80} - objective .*",
        lambda text: _lines(r"(?:\*\* *+)?\d++ ++(\S++) ++(\S++).*", text),
    ),
    "Xpress": (r"\A(?:\*.*\n)*+NAME\b.*\nC\s", lambda text: _lines(r"C\s++(\S++)[ \t]++(\S++)", text)),
}


def solution_pairs(text: str) -> Pairs:
    """Empty unless a known solver wrote the text, whose lines have no indent."""
    for mark, pairs in _SOLVERS.values():
        if re.search(mark, text[:2000], re.MULTILINE):
            return pairs(text)
    return []
