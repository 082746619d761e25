import re
from collections.abc import Callable
from itertools import islice
from typing import Any, TypeVar

from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest
from ninja.security import HttpBearer

from solverapp.actions import plans
from solverapp.actions.accounts import token_holder
from solverapp.actions.errors import require_owner, require_writer
from solverapp.actions.history import LARGEST_ID
from solverapp.api.inputs import MOST_VALUES
from solverapp.core.errors import InputError
from solverapp.models import Instance, Membership, TeamOwned

Owned = TypeVar("Owned", bound=TeamOwned)

MOST_KEYS = 10_000
_INSTANCE_FIELD = re.compile(rb'"instance"\s*:\s*(\d{1,18})')


class ApiRequest(HttpRequest):
    auth: Membership


class TokenAuth(HttpBearer):
    """Before the body is read, checks the role for a change, and says how many keys its JSON may have."""

    def __init__(
        self,
        require: Callable[[Membership], None] | None = require_writer,
        most_keys: Callable[[ApiRequest], int] = lambda _: MOST_KEYS,
        *,
        takes_files: bool = False,
        is_lookup: bool = False,
    ) -> None:
        # Not a subclass for each kind of route: the API's page would ask for a token once for each class.
        super().__init__()
        self._takes_files, self._is_lookup = takes_files, is_lookup
        self._require, self._most_keys = require, most_keys

    def authenticate(self, request: Any, token: str) -> Membership | None:
        member = token_holder(token)
        if member and member.lookups_only and not self._is_lookup:  # type: ignore[attr-defined]
            raise PermissionDenied("This token is limited to lookups.")
        if member and self._require and request.method != "GET":
            self._require(member)
        request.most_keys = lambda: self._most_keys(request)
        # Any other kind of form holds no file, and is slow to parse.
        if member and self._takes_files and request.content_type != "multipart/form-data":
            raise InputError("send the files and fields as multipart/form-data")
        return member


def _keys_with_a_plan(request: ApiRequest) -> int:
    """By the instance that the path or the body names. A plan's column may be called "instance" too."""
    assert request.resolver_match
    if in_path := request.resolver_match.kwargs.get("id"):
        ids = [min(in_path, LARGEST_ID)]
    else:
        ids = [int(match[1]) for match in islice(_INSTANCE_FIELD.finditer(request.body), 2)]
    named = Instance.objects.filter(team=request.auth.team_id, pk__in=ids).only("summary")
    columns = [plans.columns_of(each) for each in named]
    # A body in UTF-16 shows no id, and an instance that is not read has no size.
    if b"\0" in request.body[:4] or None in columns:
        return MOST_VALUES
    return min(MOST_KEYS + max(filter(None, columns), default=0), MOST_VALUES)


ANY_ROLE, OWNERS, WITH_FILES = TokenAuth(None), TokenAuth(require_owner), TokenAuth(takes_files=True)
WITH_A_PLAN = TokenAuth(most_keys=_keys_with_a_plan)


def owned(request: ApiRequest, model: type[Owned], pk: int) -> Owned:
    """An object of the token's team. Another team's is as good as missing."""
    things = model._default_manager.filter(team=request.auth.team_id)
    # One query for both, or a job could end between them and show as finished with no result.
    found = (things.select_related("job") if hasattr(model, "job") else things).filter(pk=pk).first()
    if found is None:
        raise Http404(f"there is no {model._meta.verbose_name} {pk}")
    return found
