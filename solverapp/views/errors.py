"""Error answers: JSON under /api, a page elsewhere."""

import sys

from django.core.exceptions import DisallowedHost, RequestDataTooBig
from django.http import HttpRequest, HttpResponse
from django.template.loader import render_to_string

from solverapp.api.errors import api_error
from solverapp.jobs.outages import OUTAGES, is_disk_full

_TITLES = {
    400: "Bad request",
    403: "Not allowed",
    404: "Not found",
    410: "File lost",
    411: "Length required",
    413: "Too large",
    431: "Headers too large",
    500: "Server error",
    503: "Unavailable",
    507: "Disk full",
}


def error_response(request: HttpRequest, status: int, message: str) -> HttpResponse:
    if request.path.startswith("/api/"):
        return api_error(status, message)
    # Without the request, so that the page needs neither session nor database.
    page = render_to_string("error.html", {"title": _TITLES[status], "message": message})
    return HttpResponse(page, status=status)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, RequestDataTooBig):
        return error_response(request, 413, "The request's body is too large.")
    if isinstance(exception, DisallowedHost):
        return error_response(request, 400, "This host name is not in SMIPWEB_ALLOWED_HOSTS.")
    return error_response(request, 400, f"The request could not be read: {exception}")


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error_response(request, 403, str(exception) or "You may not do that.")


def stale_form(request: HttpRequest, reason: str = "") -> HttpResponse:
    return error_response(request, 403, "The form has expired. Go back, reload the page and send it again.")


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error_response(request, 404, "There is nothing at this address, or it belongs to another team.")


def server_error(request: HttpRequest) -> HttpResponse:
    if is_disk_full(error := sys.exception()):
        return error_response(request, 507, "The server's disk is full, so nothing was saved.")
    if isinstance(error, OUTAGES):
        return error_response(request, 503, "The database does not answer. Try again in a moment.")
    return error_response(request, 500, "Something went wrong on our side. The server's log has the details.")
