"""The one shape of every API error: {"error": {"code", "message"}}."""

from django.http import JsonResponse
from pydantic import BaseModel

_CODES = {
    400: "invalid_input",
    401: "unauthorized",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    409: "not_ready",
    410: "file_lost",
    411: "length_required",
    413: "too_large",
    429: "throttled",
    431: "too_large",
    500: "internal_error",
    503: "unavailable",
    507: "disk_full",
}


class Fault(BaseModel):
    code: str
    message: str


class Error(BaseModel):
    error: Fault


def api_error(status: int, message: str, code: str | None = None, **details: object) -> JsonResponse:
    fault = {"code": code or _CODES[status], "message": message, **details}
    response = JsonResponse({"error": fault}, status=status)
    if status == 401:
        response["WWW-Authenticate"] = "Bearer"
    return response
