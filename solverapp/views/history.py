"""The team's runs, and some of them side by side."""

from collections.abc import Iterable
from typing import Any

from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from solverapp.actions import reports
from solverapp.actions.history import STATUSES, folded, runs_of
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.models import Experiment, Instance, Report, Run
from solverapp.models.jobs import ACTIVE_STATES
from solverapp.reports import comparison
from solverapp.reports.overview import progress_of_all
from solverapp.views.access import MemberRequest, for_members, owned, parsed_id
from solverapp.views.forms import refusals_as_messages
from solverapp.views.listings import listed
from solverapp.views.run_columns import run_columns

_MOST_PLAN_ROWS, _MOST_FOLLOWED = 500, 4
_FILTERS = ("q", "tag", "user", "status", "algorithm")


@for_members
def runs(request: MemberRequest) -> HttpResponse:
    scope: dict[str, Any] = {
        key: owned(request, model, parsed_id(request.GET[key]))
        for key, model in (("instance", Instance), ("experiment", Experiment))
        if request.GET.get(key)
    }
    team = request.member.team_id
    found = runs_of(team).filter(**scope)
    # A search is for single runs.
    is_folded = not scope and not any(request.GET.get(key) for key in ("unfold", "sort", *_FILTERS))
    context = listed(request, folded(found, team) if is_folded else found, "status", "algorithm")
    context |= run_columns(request) | (folds_of(context["page"]) if is_folded else {})
    return render(
        request,
        "runs/history.html",
        context | {"scope": scope, "statuses": STATUSES, "algorithms": list(ALGORITHMS)},
    )


def folds_of(runs: Iterable[Run]) -> dict[str, Any]:
    """Has each of these runs that is in an experiment stand for that, as its `fold`."""
    standing = [run for run in runs if run.experiment_id]
    found = Experiment.objects.only("name").in_bulk([run.experiment_id for run in standing])
    progress = progress_of_all(found.values())
    for run in standing:
        run.fold = {"experiment": found[run.experiment_id], "progress": progress[run.experiment_id]}  # type: ignore[attr-defined,index]
    return {"is_folded": True}


@for_members
def compare(request: MemberRequest) -> HttpResponse:
    ids = list(dict.fromkeys(request.GET.getlist("run")))
    with refusals_as_messages(request):
        comparison.check_count(ids)
        chosen = [owned(request, Run, parsed_id(pk), "job", "instance", "created_by") for pk in ids]
        compared = comparison.compare(chosen)
        plan = compared["plan"]
        context = {
            "runs": chosen,
            "plan": plan[:_MOST_PLAN_ROWS],
            "plan_hidden": len(plan[_MOST_PLAN_ROWS:]),
            "differing": sum(row["differs"] for row in plan),
            "has_plans": sum(run.has_plan for run in chosen) > 1,
            "mixes_risks": len({str(run.result.get("risk")) for run in chosen if run.has_plan}) > 1,
            "objectives": [run.objective for run in chosen],
            "is_pair": len(chosen) == 2,
            "changed": list(zip(chosen, compared["changes"] or (), strict=False)),
            "has_changes": any(compared["changes"] or ()),
            "awaited": _awaited(chosen),
        }
        return render(request, "runs/compare.html", compared | context)
    return redirect("runs")


@require_POST
@for_members
def follow_comparison(request: MemberRequest) -> HttpResponse:
    """Has the runs' reports made, and the page shown anew when a run or a report has ended."""
    ids = request.GET.getlist("run")[:_MOST_FOLLOWED]
    chosen = [owned(request, Run, parsed_id(pk), "job") for pk in ids]
    for run in (each for each in chosen if each.has_plan):
        reports.start(request.member, run)
    is_same = _awaited(chosen) == request.POST.get("awaited")
    return HttpResponse(status=204) if is_same else HttpResponseClientRefresh()


def _awaited(runs: list[Run]) -> str:
    """A mark of what has not ended. Many runs at once get no reports unasked."""
    if len(runs) > _MOST_FOLLOWED:
        return ""
    ended = set(
        Report.objects.filter(run__in=runs)
        .exclude(job__state__in=ACTIVE_STATES)
        .values_list("run", flat=True)
    )
    solving = [f"run {run.pk}" for run in runs if run.job.is_active]
    return ", ".join(
        solving or (f"the costs of run {run.pk}" for run in runs if run.has_plan and run.pk not in ended)
    )
