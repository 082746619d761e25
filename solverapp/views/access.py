"""Who may see a page. Whatever belongs to another team is answered as missing."""

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, TypeVar

from django.contrib.auth.views import redirect_to_login
from django.http import Http404, HttpRequest
from django.http.response import HttpResponseBase
from django.shortcuts import redirect
from django_htmx.http import HttpResponseClientRefresh

from solverapp.models import Membership, TeamOwned, User

Owned = TypeVar("Owned", bound=TeamOwned)
View = Callable[..., HttpResponseBase]

TEAM_KEY = "team"


class MemberRequest(HttpRequest):
    memberships: list[Membership]
    # In the team that the page is about.
    member: Membership


def for_members(view: View) -> View:
    @wraps(view)
    def checked(request: MemberRequest, **arguments: Any) -> HttpResponseBase:
        return refusal_of_strangers(request) or view(request, **arguments)

    return checked


def refusal_of_strangers(request: MemberRequest) -> HttpResponseBase | None:
    """For a member there is none, and the request gets their teams."""
    if not isinstance(request.user, User):
        # htmx would put the sign-in page inside the part it is updating.
        if "HX-Request" in request.headers:
            return HttpResponseClientRefresh()
        return redirect_to_login(request.get_full_path() if request.method == "GET" else "/")
    request.memberships = list(request.user.memberships.select_related("team").order_by("id"))
    if not request.memberships:
        return redirect("new-team")
    request.member = membership_in(request, request.session.get(TEAM_KEY)) or request.memberships[0]
    return None


def membership_in(request: MemberRequest, team_id: int | None) -> Membership | None:
    return next((member for member in request.memberships if member.team_id == team_id), None)


def owned(
    request: MemberRequest, model: type[Owned], pk: int, *related: str, unread: Sequence[str] = ()
) -> Owned:
    """An object of any of the user's teams; the request then acts in that team. `unread` fields wait."""
    found = model._default_manager.select_related("team", *related).defer(*unread).filter(pk=pk).first()
    if found is None or not (member := membership_in(request, found.team_id)):
        raise Http404
    request.member = member
    return found


def parsed_id(text: str) -> int:
    if not text.isdecimal() or len(text) > 18:
        raise Http404
    return int(text)


def team_in_form(request: MemberRequest) -> None:
    """Act in the team that the form was shown for, though another tab may have switched since."""
    if given := request.POST.get("team"):
        if not (member := membership_in(request, parsed_id(given))):
            raise Http404
        request.member = member
