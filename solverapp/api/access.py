from collections.abc import Callable
from typing import Any, TypeVar

from django.http import Http404, HttpRequest
from ninja.security import HttpBearer

from solverapp.actions.accounts import token_holder
from solverapp.actions.errors import require_owner, require_writer
from solverapp.api.inputs import MOST_VALUES
from solverapp.models import Membership, TeamOwned

Owned = TypeVar("Owned", bound=TeamOwned)

MOST_KEYS = 10_000


class ApiRequest(HttpRequest):
    auth: Membership


class TokenAuth(HttpBearer):
    """Before the body is read, checks the role for a change, and says how many keys its JSON may have."""

    def __init__(
        self,
        require: Callable[[Membership], None] | None = require_writer,
        most_keys: Callable[[ApiRequest], int] = lambda _: MOST_KEYS,
    ) -> None:
        super().__init__()
        self._require, self._most_keys = require, most_keys

    def authenticate(self, request: Any, token: str) -> Membership | None:
        member = token_holder(token)
        if member and self._require and request.method != "GET":
            self._require(member)
        request.most_keys = lambda: self._most_keys(request)
        return member


ANY_ROLE, OWNERS = TokenAuth(None), TokenAuth(require_owner)
WITH_A_PLAN = TokenAuth(most_keys=lambda _: MOST_VALUES)


def owned(request: ApiRequest, model: type[Owned], pk: int) -> Owned:
    """An object of the token's team. Another team's is as good as missing."""
    things = model._default_manager.filter(team=request.auth.team_id)
    # One query for both, or a job could end between them and show as finished with no result.
    found = (things.select_related("job") if hasattr(model, "job") else things).filter(pk=pk).first()
    if found is None:
        raise Http404(f"there is no {model._meta.verbose_name} {pk}")
    return found
