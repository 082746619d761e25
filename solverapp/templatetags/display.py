"""Numbers and states as people read them."""

import math

from django import template
from django.utils.html import format_html

from solverapp.core.machine import bytes_text, count_text

register = template.Library()
register.filter("bytes", bytes_text)

_MISSING = "–"


@register.filter
def number(value: float | str | None, digits: int = 7) -> str:
    if value is None or isinstance(value, str):
        return _MISSING
    if value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e15:
        return f"{value:.{digits if abs(value) < 1 else 4}g}"
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


@register.filter
def percent(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return _MISSING
    return "<0.0001%" if 1e-12 < value < 1e-6 else f"{number(round(100 * value, 9), 3)}%"


@register.filter
def rounded_spread(deviation: float, size: float = 1.0) -> str:
    """A deviation needs few digits, and none for the rounding noise of values of this size."""
    return number(deviation if deviation > 1e-9 * abs(size) else 0, 2)


@register.filter
def count(value: int | None) -> str:
    return count_text(value) if isinstance(value, int) else "continuous"


@register.filter
def duration(seconds: float | str | None) -> str:
    if seconds is None or isinstance(seconds, str):
        return _MISSING
    if seconds < 120:
        return f"{number(round(seconds, 3), 3)} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


@register.filter
def words(name: str) -> str:
    return name.replace("_", " ")


@register.filter
def finder(name: str) -> str:
    """Who found a plan or a bound. These two are no method's name."""
    return f"the {name}" if name in ("start", "checkpoint") else name


@register.filter
def statement(text: str) -> str:
    """A message that stands alone. It gets a capital unless it may start with a name."""
    is_prose = text.partition(" ")[0] in ("a", "an", "it", "no", "only", "the", "there", "this")
    return sentence(text[0].upper() + text[1:] if is_prose else text)


@register.filter
def sentence(text: str) -> str:
    """The solver's messages are clauses. They may start with a name, so their case is kept."""
    return text if not text or text[-1] in ".?!" else f"{text}."


@register.simple_tag(takes_context=True)
def sort_heading(context: template.Context, title: str, key: str, style: str = "") -> str:
    """A column's heading. In a sortable list it is a link, and a second click reverses the order."""
    if not context.get("is_sortable"):
        return format_html('<th class="{}">{}</th>', style, title)
    query = context["request"].GET.copy()
    current = query.get("sort") or "-id"
    order, arrow = {key: ("ascending", " ↑"), f"-{key}": ("descending", " ↓")}.get(current, ("none", ""))
    query["sort"] = f"-{key}" if current == key else key
    query.pop("page", None)
    return format_html(
        '<th class="{}" aria-sort="{}"><a href="?{}">{}{}</a></th>',
        style,
        order,
        query.urlencode(),
        title,
        arrow,
    )
