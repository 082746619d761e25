from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse

from solverapp.core.machine import bytes_text
from solverapp.views.errors import error_response

Handler = Callable[[HttpRequest], HttpResponse]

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


def upload_limit(get_response: Handler) -> Handler:
    """Refuse by the stated length, before any of the body is written to disk. A body must state it."""

    def check(request: HttpRequest) -> HttpResponse:
        length = request.META.get("CONTENT_LENGTH", "")
        if length.isdecimal() and float(length) > settings.MAX_UPLOAD_BYTES:
            limit = bytes_text(settings.MAX_UPLOAD_BYTES)
            return error_response(request, 413, f"An upload may have at most {limit}.")
        # Django would take such a body for an empty one, and a route would then go on with its defaults.
        if not length and "Transfer-Encoding" in request.headers and request.META["wsgi.input"].read(1):
            return error_response(request, 411, "Send the body with a Content-Length, not in chunks.")
        return get_response(request)

    return check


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
