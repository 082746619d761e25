"""The team's runs, and some of them side by side."""

from typing import Any

from django.http import HttpResponse
from django.shortcuts import redirect, render

from solverapp.actions.history import STATUSES, runs_of
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.models import Experiment, Instance, Run
from solverapp.reports import comparison
from solverapp.views.access import MemberRequest, for_members, owned, parsed_id
from solverapp.views.forms import refusals_as_messages
from solverapp.views.listings import listed

_MOST_PLAN_ROWS = 500


@for_members
def runs(request: MemberRequest) -> HttpResponse:
    scope: dict[str, Any] = {
        key: owned(request, model, parsed_id(request.GET[key]))
        for key, model in (("instance", Instance), ("experiment", Experiment))
        if request.GET.get(key)
    }
    context = listed(request, runs_of(request.member.team_id).filter(**scope), "status", "algorithm")
    return render(
        request,
        "runs/history.html",
        context | {"scope": scope, "statuses": STATUSES, "algorithms": list(ALGORITHMS)},
    )


@for_members
def compare(request: MemberRequest) -> HttpResponse:
    ids = list(dict.fromkeys(request.GET.getlist("run")))
    with refusals_as_messages(request):
        comparison.check_count(ids)
        chosen = [owned(request, Run, parsed_id(pk), "job", "instance", "created_by") for pk in ids]
        compared = comparison.compare(chosen)
        plan = compared["plan"]
        context = {"runs": chosen, "plan": plan[:_MOST_PLAN_ROWS], "plan_hidden": len(plan[_MOST_PLAN_ROWS:])}
        return render(
            request,
            "runs/compare.html",
            compared | context | {"differing": sum(row["differs"] for row in plan)},
        )
    return redirect("runs")
