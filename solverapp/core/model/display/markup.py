"""HTML of a bounded size, in which users' names stay text."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from itertools import islice

MOST_ROWS = 20
_MOST_NOTES = 5
_LONGEST_CELL, _LONGEST_NOTE = 120, 600
# Notebooks typeset what stands between dollar signs, except in these classes.
_NO_MATHS = "tex2jax_ignore mathjax_ignore"

Cell = str | float | None


def number(value: float | None) -> str:
    return "–" if value is None else f"{value + 0.0:,.10g}"


def percent(share: float | None) -> str | None:
    return None if share is None else f"{100 * share:.3g}%"


def between(ends: Sequence[float | None] | None) -> str | None:
    return f"{number(ends[0])} to {number(ends[1])}" if ends else None


def _text(text: str, longest: int = _LONGEST_CELL) -> str:
    return escape(text if len(text) <= longest else f"{text[:longest]}…")


def _cell(cell: Cell, tag: str = "td") -> str:
    if isinstance(cell, str):
        return f'<{tag} style="text-align: left">{_text(cell)}</{tag}>'
    return f'<{tag} style="text-align: right">{number(cell)}</{tag}>'


def page(title: str, *parts: str) -> str:
    return f'<div class="{_NO_MATHS}"><p><strong>{_text(title)}</strong></p>{"".join(parts)}</div>'


def facts(pairs: Mapping[str, Cell]) -> str:
    """Those that have a value."""
    rows = (
        _cell(key, "th") + _cell(value if isinstance(value, str) else number(value))
        for key, value in pairs.items()
        if value is not None
    )
    return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


def table(headings: Sequence[str], rows: Iterable[Sequence[Cell]], count: int) -> str:
    """The first of `count` rows."""
    if not count:
        return ""
    head = "".join(_cell(heading, "th") for heading in headings)
    body = "".join(f"<tr>{''.join(map(_cell, row))}</tr>" for row in islice(rows, MOST_ROWS))
    rest = notes([f"… and {count - MOST_ROWS:,} more"]) if count > MOST_ROWS else ""
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{rest}"


def decisions(title: str, values: Mapping[str, float]) -> str:
    nonzero = [(name, value) for name, value in values.items() if value]
    return table((f"{title}, zeros left out", "Value"), nonzero, len(nonzero)) or notes(
        [f"{title}: all zero"]
    )


def notes(texts: Iterable[str | None]) -> str:
    shown = [text for text in texts if text]
    if len(shown) > _MOST_NOTES:
        shown[_MOST_NOTES:] = [f"… and {len(shown) - _MOST_NOTES:,} more notes"]
    return "".join(f"<p>{_text(text, _LONGEST_NOTE)}</p>" for text in shown)
