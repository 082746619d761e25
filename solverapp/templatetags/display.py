"""Numbers and states as people read them."""

from django import template
from django.urls import reverse
from django.utils.html import format_html

from solverapp.core.machine import bytes_text, count_text
from solverapp.core.model.display.numbers import MISSING, number, percent
from solverapp.core.model.names.spellings import plain_name

register = template.Library()
register.filter("bytes", bytes_text)
register.filter("number", number)
register.filter("percent", percent)
register.filter("plain_name", plain_name)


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
        return MISSING
    if seconds < 120:
        return f"{number(round(seconds, 3), 3)} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


@register.filter
def words(name: str) -> str:
    return name.replace("_", " ")


@register.filter
def option(options: dict[str, object], name: str) -> str:
    return str(options.get(name, MISSING))


@register.filter
def rise(values: list[float | None]) -> str:
    """From the first of two to the second."""
    before, after = values
    if before is None or after is None or abs(after - before) <= 1e-9 * abs(before):
        return ""
    return "+" * (after > before) + number(after - before, 5)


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


@register.simple_tag
def explain(target: str) -> str:
    """A link to the manual's "FOLDER/PAGE#HEADING"."""
    page, mark, heading = target.partition("#")
    address = reverse("manual-page", args=[f"docs/{page}.md"]) + mark + heading
    return format_html('<a class="explain" href="{}" title="Help" aria-label="Help"></a>', address)
