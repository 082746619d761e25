from collections.abc import Iterator
from contextlib import contextmanager

from django import forms
from django.contrib import messages
from django.http import HttpRequest, QueryDict

from solverapp.core.errors import InputError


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
