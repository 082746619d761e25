"""How much a form may send. The CSRF check parses a form before its view runs, so this comes before that."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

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
    return None


def _check_size(request: HttpRequest, allowance: Allowance) -> None:
    length = request.META.get("CONTENT_LENGTH", "")
    if length.isdecimal() and float(length) > allowance.size:
        raise TooLargeError(f"This form may send at most {bytes_text(allowance.size)}.")
    boundary = (request.content_params or {}).get("boundary", "")
    separator = f"--{boundary}" if request.content_type == "multipart/form-data" else "&"
    if request.body.count(separator.encode(errors="replace")) > allowance.fields:
        raise TooLargeError(f"This form may have at most {allowance.fields:,} fields.")
