"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal

from solverapp.core.errors import InputError
from solverapp.core.formats.text import quoted

MARKS = (".", ",")
_MARK_NAMES = {".": "point", ",": "comma"}
_PLAIN_SIGNS = str.maketrans("−–‒‑－＋％．，’ʼ\xa0\u2007\u2009\u202f", "-----+%.,''    ")
_CURRENCY = r"(?:[$€£¥₹] ?)?"


def _grammar(mark: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<group>[{other} '])(?:\d{{2,3}}(?P=group))*\d{{3}}"
    return re.compile(
        rf"{_CURRENCY}(?P<sign>[+-]?) ?{_CURRENCY}(?=[{mark}]?\d)"
        rf"(?P<whole>{grouped}|\d*)(?:[{mark}](?P<part>\d*))?"
        rf"(?:[eE](?P<exponent>[+-]?\d{{1,4}}))? ?(?P<percent>%)?{_CURRENCY}(?P<late_sign>-?)"
    )


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}


def parse_cell(text: str, mark: str) -> float | None:
    """The number, if the text is one under this decimal mark."""
    text = text.translate(_PLAIN_SIGNS)
    if quoted_text := re.fullmatch(r"=\"(.*)\"|'(.*)", text):
        text = quoted_text[1] or quoted_text[2] or ""
    if in_parentheses := re.fullmatch(rf"{_CURRENCY}\((.*)\)", text):  # an accountant's minus
        text = f"-{in_parentheses[1]}"
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return -math.inf if text[0] == "-" else math.inf
    if not (match := _GRAMMARS[mark].fullmatch(text)) or (match["sign"] and match["late_sign"]):
        return None
    digits = re.sub(r"\D", "", match["whole"])
    # Shifting the exponent makes 7% the very number that 0.07 is.
    exponent = int(match["exponent"] or 0) - (2 if match["percent"] else 0)
    return float(Decimal(f"{match['sign'] or match['late_sign']}0{digits}.{match['part'] or 0}e{exponent}"))


def number_of(text: str, mark: str) -> float | None:
    """As `parse_cell`, but quick for plain numbers."""
    if mark == "." or "." not in text:
        try:
            value = float(text if mark == "." else text.replace(",", "."))
        except ValueError:
            pass
        else:
            return None if math.isnan(value) or "_" in text else value
    return parse_cell(text, mark)


def decimal_mark(cells: Iterable[tuple[str, str]], delimiter: str) -> tuple[str, list[str]]:
    """The mark that the texts, each with its cell's name, prove; and a warning if it had to be assumed."""
    proofs: dict[str, str] = {}
    doubts: dict[str, str] = {}
    for text, place in cells:
        possible = [mark for mark in MARKS if number_of(text, mark) is not None]
        if len(possible) == 1:
            proofs.setdefault(possible[0], f"cell {place} ({quoted(text)})")
        elif possible:
            doubts.setdefault("," if "," in text else ".", f"cell {place} ({quoted(text)})")
    if len(proofs) == 2:
        raise InputError(
            f"{proofs['.']} has a decimal point, but {proofs[',']} has a decimal comma; use one kind"
        )
    if proofs or not doubts:
        return next(iter(proofs), "."), []
    fix = "set decimal to '.' or ','"
    if delimiter == ",":
        # A program that puts commas between cells does not, as a rule, use them as decimal marks.
        assumed = f"the comma in {doubts.get(',')} was taken to separate thousands; if not, {fix}"
        return ".", [assumed] if "," in doubts else []
    mark, place = next(iter(doubts.items()))
    raise InputError(f"{place} is ambiguous: its {_MARK_NAMES[mark]} may mark decimals or thousands; {fix}")
