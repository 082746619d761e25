from typing import Any

from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from solverapp.actions import instances, runs
from solverapp.core.analysis.limits import TimeLimit
from solverapp.models import Analysis, Run
from solverapp.views.access import MemberRequest, for_members, owned
from solverapp.views.forms import refusals_as_messages
from solverapp.views.measures import measures
from solverapp.views.value_views import analysis_views

_FIELDS = ("frontier", "sample_sizes", "sample", "risk_level", "time_limit")
# The curves take some twelve solves, so they are offered ticked only after a quick one.
_QUICK_SECONDS = 2.0
_MOST_EARLIER = 8


def summary_of(run: Run) -> dict[str, Any]:
    """For the run's page: its latest analysis, and links to earlier ones."""
    analyses = run.analyses.select_related("job").order_by("-id")
    context = {
        "analysis": (analysis := analyses.first()),
        "earlier_analyses": analyses.defer("result")[1 : _MOST_EARLIER + 1],
        "offers_curves": (run.seconds or 0.0) < _QUICK_SECONDS,
        "analysis_seconds": run.options.get("time_limit") or TimeLimit.default_after(run.seconds).seconds,
    }
    return context | (_figures(analysis.result, run) if analysis and analysis.result else {})


@for_members
def detail(request: MemberRequest, pk: int) -> HttpResponse:
    analysis = owned(request, Analysis, pk, "job", "run__instance")
    context: dict[str, Any] = {"analysis": analysis, "run": analysis.run}
    if result := analysis.result:
        run = analysis.run
        context |= _figures(result, run)
        context |= analysis_views(result, run.result["first_stage"], instances.outline_of(run.instance))
        context["lacks_curves"] = result.get("frontier") is None or result.get("sample_sizes") is None
    return render(request, "analyses/detail.html", context)


@require_POST
@for_members
def start(request: MemberRequest, pk: int) -> HttpResponse:
    run = owned(request, Run, pk, "job")
    options = {name: request.POST[name] for name in _FIELDS if request.POST.get(name, "").strip()}
    with refusals_as_messages(request):
        return redirect(
            runs.start_analysis(request.member, run, request.POST.get("reference") or "mean", options)
        )
    return redirect(run)


@require_POST
@for_members
def add_curves(request: MemberRequest, pk: int) -> HttpResponse:
    """The same analysis again, with both curves."""
    analysis = owned(request, Analysis, pk, "run__job")
    options = analysis.options | {"frontier": True, "sample_sizes": True}
    with refusals_as_messages(request):
        analysis = runs.start_analysis(request.member, analysis.run, options.pop("reference"), options)
    return redirect("analysis", analysis.pk)


def _figures(result: dict[str, Any], run: Run) -> dict[str, Any]:
    # These have places of their own on the page.
    said = {*run.result["warnings"], result.get("eev_definition")}
    return {
        "measures": measures(result),
        "analysis_warnings": [text for text in result["warnings"] if text not in said],
    }
