from typing import TypeVar

from django.http import Http404, HttpRequest
from ninja.security import HttpBearer

from solverapp.actions.accounts import token_holder
from solverapp.models import Membership, TeamOwned

Owned = TypeVar("Owned", bound=TeamOwned)


class ApiRequest(HttpRequest):
    auth: Membership


class TokenAuth(HttpBearer):
    def authenticate(self, request: HttpRequest, token: str) -> Membership | None:
        return token_holder(token)


def owned(request: ApiRequest, model: type[Owned], pk: int) -> Owned:
    """An object of the token's team. Another team's is as good as missing."""
    things = model._default_manager.filter(team=request.auth.team_id)
    # One query for both, or a job could end between them and show as finished with no result.
    found = (things.select_related("job") if hasattr(model, "job") else things).filter(pk=pk).first()
    if found is None:
        raise Http404(f"there is no {model._meta.verbose_name} {pk}")
    return found
