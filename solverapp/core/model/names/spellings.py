"""Forms of a name in which the rewriting by modelling tools no longer shows."""

import re
import unicodedata

_PYOMO_ROW = re.compile(r"[cr]_[elu]_(.+)_")
_WRAPPED_ROW = re.compile(r"^(rhs\[|)c_[elu]_(.+)_(\]|)$")
_LINOPY_LABEL = re.compile(r"([^#]+)#\d+")


def plain_spelling(name: str) -> str:
    return re.sub(r"\s+", "", unicodedata.normalize("NFKC", name).casefold())


def loose_spelling(name: str) -> str:
    """The same for `x[1,a]`, Pyomo's `x(1_a)` and PuLP's `x_(1,_'a')`."""
    return re.sub(r"[\s\[\](),'\"_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


def word_spelling(name: str) -> str:
    """Without punctuation, which writers turn into underscores. Wildcards stay."""
    return re.sub(r"(?:[^\w*?]|_)+", "_", loose_spelling(name)).strip("_")


def ascii_spelling(name: str) -> str:
    """Pyomo also turns each letter outside ASCII into an underscore."""
    return re.sub(r"[^a-z0-9*?]+", "_", unicodedata.normalize("NFKC", name).lower()).strip("_")


def without_pyomo_wrapping(name: str) -> str:
    """Pyomo writes the row `demand(1)` as `c_l_demand(1)_`."""
    return inner[1] if (inner := _PYOMO_ROW.fullmatch(name)) else name


def undecorated(name: str) -> str:
    """Also without the running number that linopy puts after a name."""
    return inner[1] if (inner := _LINOPY_LABEL.fullmatch(name)) else without_pyomo_wrapping(name)


def bracket_depth(text: str) -> int:
    return text.count("[") + text.count("(") - text.count("]") - text.count(")")


def plain_name(name: str) -> str:
    """A row, or an entry of one, without Pyomo's wrapping. The two sides of a range keep theirs."""
    return _WRAPPED_ROW.sub(r"\1\2\3", name)
