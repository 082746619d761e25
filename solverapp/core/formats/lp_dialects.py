"""Says why a file is not in the CPLEX LP format, and reads what some writers of it put in comments."""

import re
from collections.abc import Callable
from urllib.parse import unquote

from solverapp.core.errors import InputError
from solverapp.core.formats.text import quoted

_HEAD = 20_000
_LANGUAGES = (
    (
        r"\A[gb]\d+ \d+ \d+ \d+",
        "AMPL's nl format",
        "write it as MPS, with `option auxfiles rc; write mmodel;`",
    ),
    (r"^[ \t]*subto\s+\w+ *:", "ZIMPL", "convert it with `zimpl -t lp FILE`"),
    (
        r"^[ \t]*(?:var|param)[ \t]+\w[^;:]{0,300}+(?::=[^;]{0,300}+)?;",
        "AMPL or MathProg",
        "convert it with `glpsol --check -m FILE --wlp model.lp`, or in AMPL write it as MPS",
    ),
    (r"\w\)? *\.\.\s[^;]{0,300}?=[gle]=", "GAMS", "write it as LP or MPS with GAMS's Convert solver"),
    (r"^[ \t]*(?:model:|(?:min|max) *=.*;)", "LINGO", "export it from LINGO as MPS"),
    (
        r"\A\s*(?:/\*|//)|^[ \t]*(?:min|max)(?:imi[sz]e)? *:[^;]*+;|[<>=] *[-+]?[\d.]+ *;[ \t]*$",
        "lp_solve's format",
        "convert it with `lp_solve -parse_only FILE -wfmps model.mps`",
    ),
    (r"\A\s*!|^[ \t]*\w+\)[ \t]+\S.*[<>=]|^[ \t]*gin[ \t]+\w", "LINDO's format", "save it from LINDO as MPS"),
)
_BLANK_IN_INDICES = re.compile(
    r"(?<![^\s+\-:])[^\W\d][\w.]*+(?:\[[^\[\]\s]*+\s[^\[\]]*+\]|\([^()\s]*+\s[^()]*+\))[^\s:]*"
)
_GLPK_CONSTANT = re.compile(r"\\\* constant term = ([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?) \*\\")
_XPRESS_ESCAPE = re.compile(r"^\\Names escaped using: (\S)", re.MULTILINE)


def explained(error: InputError, text: str) -> InputError:
    """The real cause of a refusal, where that is another language or a blank in a name."""
    head = re.sub(r"\\.*", "", text[:_HEAD])
    for pattern, language, cure in _LANGUAGES:
        if re.search(pattern, head, re.IGNORECASE | re.MULTILINE):
            return InputError(f"this looks like {language}, not the CPLEX LP format; {cure}")
    line = text.split("\n", error.line)[error.line - 1] if error.line else ""
    if name := _BLANK_IN_INDICES.search(line.partition("\\")[0][:_HEAD]):
        cause = f"the name {quoted(name[0])} has a blank, which an LP file cannot hold; put _ in its place"
        return InputError(cause, line=error.line)
    return error


def commented_constant(text: str) -> float:
    """GLPK states the objective's constant only in a comment."""
    return float(found[1]) if (found := _GLPK_CONSTANT.search(text)) else 0.0


def name_decoder(text: str) -> Callable[[str], str] | None:
    """Xpress writes `x[1]` as `x@5B1@5D`, and `end` as `@_end`."""
    if not (found := _XPRESS_ESCAPE.search(text, 0, 1000)):
        return None
    mark = found[1]
    return lambda name: unquote(name.removeprefix(f"{mark}_").replace("%", f"{mark}25").replace(mark, "%"))
