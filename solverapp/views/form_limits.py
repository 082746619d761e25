"""How much a form may send. The CSRF check parses a form before its view runs, so this comes before that."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from django.core.exceptions import TooManyFieldsSent
from django.http import HttpRequest

from solverapp.actions.errors import TooLargeError
from solverapp.core.machine import bytes_text
from solverapp.views.access import MemberRequest, View, refusal_of_strangers

Marked = TypeVar("Marked", bound=View)


@dataclass(frozen=True)
class Allowance:
    """The defaults hold the longest notes in any script, and the experiment form with every box ticked."""

    size: int = 500_000
    fields: int = 2000


def large_form(admit: Callable[..., Allowance | None]) -> Callable[[Marked], Marked]:
    """`admit` takes the view's arguments and checks the role. It gives None for a form with files."""

    def mark(view: Marked) -> Marked:
        view.admit = admit  # type: ignore[attr-defined]
        return view

    return mark


def check_form(request: MemberRequest, view: View, arguments: dict[str, Any]) -> Any:
    """A response that turns the visitor away, or None."""
    allowance: Allowance | None = Allowance()
    if admit := getattr(view, "admit", None):
        if refusal := refusal_of_strangers(request):
            return refusal
        allowance = admit(request, **arguments)
    if allowance or request.content_type != "multipart/form-data":
        _check_size(request, allowance or Allowance())
    else:
        count_parts_as_read(request)
    return None


def count_parts_as_read(request: HttpRequest) -> None:
    """Files may be too large to look at first. Only `first_stage` has a reason to come many times."""
    read, separator, left = request.read, _separator(request), Allowance().fields

    def counted(*size: Any) -> bytes:
        nonlocal left
        chunk = read(*size)
        left -= max(chunk.count(separator) - chunk.count(b"first_stage"), 0)
        if left < 0:
            raise TooManyFieldsSent(f"an upload may have at most {Allowance().fields:,} fields")
        return chunk

    request.read = counted  # type: ignore[method-assign]


def _check_size(request: HttpRequest, allowance: Allowance) -> None:
    length = request.META.get("CONTENT_LENGTH", "")
    if length.isdecimal() and float(length) > allowance.size:
        raise TooLargeError(f"This form may send at most {bytes_text(allowance.size)}.")
    if request.body.count(_separator(request)) > allowance.fields:
        raise TooLargeError(f"This form may have at most {allowance.fields:,} fields.")


def _separator(request: HttpRequest) -> bytes:
    boundary = (request.content_params or {}).get("boundary", "")
    return f"--{boundary}".encode(errors="replace") if request.content_type == "multipart/form-data" else b"&"
