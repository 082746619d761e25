"""A searched, sorted page of instances, runs or experiments."""

from typing import Any

from django.core.paginator import Paginator
from django.db.models import QuerySet

from solverapp.actions import history, teams
from solverapp.views.access import MemberRequest
from solverapp.views.forms import refusals_as_messages

PAGE_SIZE = 50
RECENT = 8


def listed(request: MemberRequest, things: QuerySet[Any], *more_filters: str) -> dict[str, Any]:
    """The context of a list. The address holds all of its state, so it can be shared."""
    given = {name: request.GET.get(name, "") for name in ("q", "tag", "user", *more_filters)}
    with refusals_as_messages(request):
        things = history.searched(things, sort=request.GET.get("sort", ""), **given)
    page = Paginator(things, PAGE_SIZE).get_page(request.GET.get("page"))
    # Sorting bare ids is much quicker than sorting the joined rows.
    ids = list(things.values_list("id", flat=True)[max(page.start_index() - 1, 0) : page.end_index()])
    page.object_list = list(things.filter(pk__in=ids))
    return {
        "page": page,
        "filters": given,
        "is_filtered": any(given.values()),
        "is_sortable": True,
        "users": teams.members_of(request.member.team_id).values_list("user__username", flat=True),
    }
