"""The team's policies, and the endpoints that serve them."""

import json
from collections.abc import Iterable

from django.contrib import messages
from django.core.paginator import Paginator
from django.db.models import QuerySet
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from solverapp.actions import endpoints, policies
from solverapp.core.errors import InputError
from solverapp.models import Endpoint, Policy
from solverapp.views.access import MemberRequest, for_members, owned, parsed_id
from solverapp.views.forms import refusals_as_messages
from solverapp.views.listings import PAGE_SIZE
from solverapp.views.lookup_form import curl_line

_MOST_OFFERED, _MOST_ENDPOINTS = 100, 200


def _policies_of(team_id: int) -> QuerySet[Policy]:
    own = ("file", "rows", "created_at", "job__state", "created_by__username")
    found = Policy.objects.filter(team=team_id).select_related("job", "created_by", "run__instance")
    return found.only(*own, "run__name", "run__objective", "run__instance__name").order_by("-id")


@for_members
def listing(request: MemberRequest) -> HttpResponse:
    team = request.member.team_id
    served = list(endpoints.endpoints_of(team)[:_MOST_ENDPOINTS])
    current = _policies_of(team).in_bulk([each.policy_id for each in served])
    page = Paginator(_policies_of(team).prefetch_related("endpoints"), PAGE_SIZE).get_page(
        request.GET.get("page")
    )
    context = {"endpoints": [(each, current[each.policy_id]) for each in served], "page": page}
    return render(request, "policies/list.html", context)


@for_members
def detail(request: MemberRequest, pk: int) -> HttpResponse:
    endpoint = owned(request, Endpoint, pk, "policy")
    page = Paginator(endpoint.moves.select_related("created_by").order_by("-id"), PAGE_SIZE).get_page(
        request.GET.get("page")
    )
    known = _policies_of(endpoint.team_id).in_bulk([endpoint.policy_id, *(move.policy_id for move in page)])
    try:
        scenario = policies.opened(policies.built(endpoint.policy)).rows(0, 1)[0].scenario
    except (InputError, IndexError):
        scenario = "NAME"
    context = {
        "endpoint": endpoint,
        "current": known[endpoint.policy_id],
        "page": page,
        "moves": [(move, known.get(move.policy_id)) for move in page],
        "previous": endpoints.previous(endpoint),
        "others": _policies_of(endpoint.team_id)
        .exclude(file="")
        .exclude(pk=endpoint.policy_id)[:_MOST_OFFERED],
        "curl": curl_line(request, f"endpoints/{endpoint.name}/lookup", json.dumps({"scenario": scenario})),
    }
    return render(request, "policies/endpoint.html", context)


@require_POST
@for_members
def serve(request: MemberRequest, pk: int) -> HttpResponse:
    policy = owned(request, Policy, pk, "job")
    with refusals_as_messages(request):
        endpoint, _, warnings = endpoints.point(
            request.member, request.POST.get("endpoint", "").strip(), policy
        )
        return _moved(request, endpoint, warnings)
    return redirect(policy)


@require_POST
@for_members
def point(request: MemberRequest, pk: int) -> HttpResponse:
    endpoint = owned(request, Endpoint, pk)
    found = Policy.objects.filter(team=endpoint.team_id, pk=parsed_id(request.POST.get("policy", "")))
    if not (policy := found.first()):
        raise Http404
    with refusals_as_messages(request):
        endpoint, _, warnings = endpoints.point(request.member, endpoint.name, policy)
        return _moved(request, endpoint, warnings)
    return redirect(endpoint)


@require_POST
@for_members
def remove(request: MemberRequest, pk: int) -> HttpResponse:
    endpoint = owned(request, Endpoint, pk)
    endpoints.remove(request.member, endpoint)
    messages.success(request, f"Deleted the endpoint {endpoint}.")
    return redirect("policies")


def _moved(request: MemberRequest, endpoint: Endpoint, warnings: Iterable[str]) -> HttpResponse:
    messages.success(request, f"The endpoint {endpoint} now answers from policy {endpoint.policy_id}.")
    for warning in warnings:
        messages.warning(request, warning)
    return redirect(endpoint)
