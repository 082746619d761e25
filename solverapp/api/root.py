"""The routes under /api/v1, and how their exceptions become answers."""

from typing import Any

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from ninja import NinjaAPI
from ninja.errors import AuthenticationError, HttpError, ValidationError
from ninja.operation import Operation

from solverapp.actions.errors import HasDependentsError, NotReadyError, ThrottledError, TooLargeError
from solverapp.api import (
    analyses,
    catalogue,
    endpoints,
    evaluations,
    experiments,
    instances,
    policies,
    reports,
    runs,
    simulations,
    stages,
    status,
    teams,
    variants,
)
from solverapp.api.access import TokenAuth
from solverapp.api.errors import Error, api_error
from solverapp.api.json_body import BoundedParser
from solverapp.core.errors import InputError, NotApplicableError
from solverapp.core.policy.histories import UnseenHistoryError
from solverapp.core.policy.slots import BusyError
from solverapp.storage import StoredFileError

_MOST_FAULTS_SHOWN, _LONGEST_KEY_SHOWN = 5, 80

_ERROR = {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}


class DocumentedApi(NinjaAPI):
    def get_openapi_schema(self, **keywords: Any) -> Any:
        """Any route can be refused, so the error's shape is added to all of them here."""
        schema = super().get_openapi_schema(**keywords)
        error = Error.model_json_schema(ref_template="#/components/schemas/{model}")
        schema["components"]["schemas"] |= error.pop("$defs") | {"Error": error}
        for operations in schema["paths"].values():
            for operation in operations.values():
                operation["responses"]["4XX"] = {"description": "Refused", "content": _ERROR}
        return schema

    def get_openapi_operation_id(self, operation: Operation) -> str:
        return operation.view_func.__name__


api = DocumentedApi(
    title="smipweb",
    version="1",
    description="Make a token on your account page, and give it to Authorize. It acts as you, in one team.",
    auth=TokenAuth(),
    parser=BoundedParser(),
    docs_url=None,
)
for module in (
    instances,
    variants,
    runs,
    reports,
    analyses,
    evaluations,
    policies,
    endpoints,
    experiments,
    catalogue,
    teams,
    status,
):
    api.add_router("", module.router)
for module in (stages, simulations):
    api.add_router("", module.router)


def _refuse(request: HttpRequest, error: Any) -> HttpResponse:
    match error:
        case HttpError(__cause__=InputError() | Http404() as cause):
            # ninja wraps whatever the parser raises.
            return _refuse(request, cause)
        case TooLargeError():
            return api_error(413, str(error))
        case StoredFileError():
            return api_error(410, str(error))
        case NotReadyError():
            return api_error(409, str(error))
        case HasDependentsError():
            return api_error(409, str(error), "has_dependents")
        case ThrottledError():
            return api_error(429, str(error))
        case BusyError():
            response = api_error(429, str(error), "busy")
            response["Retry-After"] = "1"
            return response
        case UnseenHistoryError():
            return api_error(400, str(error), "unseen_history", nearest=error.nearest)
        case NotApplicableError():
            return api_error(400, str(error), "not_applicable")
        case InputError():
            return api_error(400, str(error))
        case ValidationError():
            return api_error(400, "; ".join(_fault(fault) for fault in error.errors[:_MOST_FAULTS_SHOWN]))
        case AuthenticationError():
            return api_error(401, "send a valid token as 'Authorization: Bearer TOKEN'")
        case PermissionDenied():
            return api_error(403, str(error))
        case Http404():
            return api_error(404, str(error))
        case HttpError(status_code=400):
            return api_error(400, f"the body cannot be read as JSON: {error.__cause__ or error}")
    raise error


def _fault(fault: dict[str, Any]) -> str:
    # The path starts with where the value came from, and for a JSON body with our parameter's name.
    source, *path = fault["loc"]
    field = ".".join(str(part)[:_LONGEST_KEY_SHOWN] for part in (path[1:] if source == "body" else path))
    return f"{field or 'body'}: {fault['msg'].removeprefix('Value error, ')}"


for kind in (
    InputError,
    BusyError,
    ValidationError,
    AuthenticationError,
    PermissionDenied,
    Http404,
    HttpError,
):
    api.add_exception_handler(kind, _refuse)
