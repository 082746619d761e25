from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, QueryDict

from solverapp.core.errors import InputError

_LONGEST_NUMBER = 40


class WholeField(forms.IntegerField):
    """Refuses a long number unread, as reading one takes quadratic time."""

    def to_python(self, value: Any) -> int | None:
        if len(str(value)) > _LONGEST_NUMBER:
            raise forms.ValidationError(f"A number may have at most {_LONGEST_NUMBER} digits.")
        return super().to_python(value)


def posted(request: HttpRequest, button: str = "") -> QueryDict | None:
    """What to bind a form to. On a page with several forms, each has a button of its own name."""
    return request.POST if request.method == "POST" and (not button or button in request.POST) else None


@contextmanager
def refusals_on(form: forms.BaseForm) -> Iterator[None]:
    """Show a refusal above the form, which keeps what was typed."""
    try:
        yield
    except InputError as error:
        form.add_error(None, str(error))


@contextmanager
def refusals_as_messages(request: HttpRequest) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        messages.error(request, str(error))
