from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse

from solverapp.actions.errors import TooLargeError
from solverapp.core.errors import InputError
from solverapp.core.machine import bytes_text
from solverapp.storage import StoredFileError
from solverapp.templatetags.display import statement
from solverapp.views.access import MemberRequest, View
from solverapp.views.errors import error_response
from solverapp.views.form_limits import check_form, count_parts_as_read

Handler = Callable[[HttpRequest], HttpResponse]

_LONGEST_ADDRESS, _MOST_HEADER_BYTES = 16_000, 64_000
# Plotly writes style attributes, and draws into a blob when a chart is saved as an image.
_POLICY = (
    "default-src 'self'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
)


def content_security_policy(get_response: Handler) -> Handler:
    def add_policy(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        response["Content-Security-Policy"] = _POLICY
        return response

    return add_policy


def request_limits(get_response: Handler) -> Handler:
    """Refuse by the stated length, before any of the body is written to disk. A body must state it."""

    def check(request: HttpRequest) -> HttpResponse:
        if len(request.path) + len(request.META.get("QUERY_STRING", "")) > _LONGEST_ADDRESS:
            return error_response(
                request, 400, f"An address may have at most {_LONGEST_ADDRESS:,} characters."
            )
        headers = (text for name, text in request.META.items() if name.startswith(("HTTP_", "CONTENT_")))
        if sum(map(len, headers)) > _MOST_HEADER_BYTES:
            return error_response(request, 431, f"The headers may have at most {_MOST_HEADER_BYTES:,} bytes.")
        length = request.META.get("CONTENT_LENGTH", "")
        if length.isdecimal() and float(length) > settings.MAX_UPLOAD_BYTES:
            limit = bytes_text(settings.MAX_UPLOAD_BYTES)
            return error_response(request, 413, f"An upload may have at most {limit}.")
        # Django would take such a body for an empty one, and a route would then go on with its defaults.
        if not length and "Transfer-Encoding" in request.headers and request.META["wsgi.input"].read(1):
            return error_response(request, 411, "Send the body with a Content-Length, not in chunks.")
        return get_response(request)

    return check


class Refusals:
    """Limits a page's form before it is parsed, and gives a page to a refusal that no view has shown."""

    def __init__(self, get_response: Handler) -> None:
        self._get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        return self._get_response(request)

    def process_view(self, request: MemberRequest, view: View, _: object, arguments: dict[str, Any]) -> Any:
        if request.path.startswith("/api/") and request.content_type == "multipart/form-data":
            count_parts_as_read(request)
        if request.method != "POST" or request.path.startswith("/api/"):
            return None
        try:
            return check_form(request, view, arguments)
        except InputError as error:
            return self.process_exception(request, error)

    def process_exception(self, request: HttpRequest, error: Exception) -> HttpResponse | None:
        if isinstance(error, StoredFileError):
            return error_response(request, 410, statement(str(error)))
        return error_response(request, 413, str(error)) if isinstance(error, TooLargeError) else None


def api_method_errors(get_response: Handler) -> Handler:
    """django-ninja answers a wrong method in plain text, past its own error handlers."""

    def reshape(request: HttpRequest) -> HttpResponse:
        response = get_response(request)
        if response.status_code != 405 or not request.path.startswith("/api/"):
            return response
        reshaped = error_response(request, 405, f"this route takes {response['Allow']}")
        reshaped["Allow"] = response["Allow"]
        return reshaped

    return reshape
