from typing import Any

from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from solverapp.actions import exports, runs
from solverapp.actions.downloads import for_excel
from solverapp.charts.convergence import convergence_figure
from solverapp.core.model.display.numbers import NOISE
from solverapp.core.model.linear import Sense
from solverapp.core.model.result import relative_gap
from solverapp.models import JobState, Run
from solverapp.reports.conflicts import conflicts_of
from solverapp.reports.nodes import tree_view
from solverapp.views import analyses, reports
from solverapp.views.access import MemberRequest, for_members, owned
from solverapp.views.forms import refusals_as_messages

_MOST_LIVE_PLAN_ROWS = 200
_LIVE_LOG_LINES = 8


@for_members
def detail(request: MemberRequest, pk: int) -> HttpResponse:
    run = owned(request, Run, pk, "job", "instance")
    context = _progress(run) | {"command": exports.repeat_command(run), "conflicts": conflicts_of(run)}
    if run.has_plan:
        context |= reports.plan_summary(run)
        context["base_run"] = run.start_run_id if run.instance.parent_id else None
        context["policy"] = run.policies.select_related("job").order_by("id").last()
        context |= analyses.summary_of(run)
        if nodes := run.result.get("node_decisions"):
            context["nodes"] = tree_view(
                nodes, *(_place(request, name, len(nodes)) for name in ("node", "from"))
            )
    return render(request, "runs/detail.html", context)


@for_members
def live(request: MemberRequest, pk: int) -> HttpResponse:
    run = owned(request, Run, pk, "job", "instance")
    if not run.job.is_active:
        return HttpResponseClientRefresh()
    context = _progress(run)
    # A plan that is on the page stays, or its reader would lose their place in it twice a second.
    context["has_new_plan"] = request.GET.get("plan") != context["plan_mark"]
    return render(request, "runs/live.html", context)


@require_POST
@for_members
def start_policy(request: MemberRequest, pk: int) -> HttpResponse:
    run = owned(request, Run, pk, "job", "instance")
    with refusals_as_messages(request):
        return redirect(runs.start_policy(request.member, run))
    return redirect(run)


@require_POST
@for_members
def clone(request: MemberRequest, pk: int) -> HttpResponse:
    run = owned(request, Run, pk, "instance")
    with refusals_as_messages(request):
        return redirect(runs.clone(request.member, run, {}))
    return redirect(run)


@require_POST
@for_members
def continue_run(request: MemberRequest, pk: int) -> HttpResponse:
    run = owned(request, Run, pk, "job", "instance")
    with refusals_as_messages(request):
        return redirect(runs.continue_run(request.member, run, {}))
    return redirect(run)


@for_members
def download(request: MemberRequest, pk: int, file: str) -> HttpResponseBase:
    run = owned(request, Run, pk, "job")
    with refusals_as_messages(request):
        return for_excel(exports.run_file(run, file))
    return redirect(run)


def _place(request: MemberRequest, name: str, count: int) -> int:
    text = request.GET.get(name, "0")
    if not (text.isdecimal() and len(text) < 12 and int(text) < count):
        raise Http404(f"The tree's nodes are numbered from 0 to {count - 1}.")
    return int(text)


def _plan_table(first_stage: dict[str, float], most: int, more_zeros: int) -> dict[str, Any]:
    rows = [(column, value) for column, value in first_stage.items() if abs(value) > NOISE]
    zeros = len(first_stage) - len(rows) + more_zeros
    return {"rows": rows[:most], "hidden": max(len(rows) - most, 0), "zeros": zeros}


def _progress(run: Run) -> dict[str, Any]:
    """The headline figures, the chart and the plan: from the result, or else from what is known so far."""
    job, summary = run.job, run.instance.summary
    sense = Sense(summary["sense"]) if summary else Sense.MINIMIZE
    trace = run.trace
    objective, bound, gap, seconds = run.objective, run.bound, run.gap, run.seconds
    if not run.result and trace:
        lower, upper = trace[-1]["lower"], trace[-1]["upper"]
        objective, bound = (upper, lower) if sense is Sense.MINIMIZE else (lower, upper)
        gap = relative_gap(objective, bound, run.instance.gap_floor)
    if not run.result:
        seconds = job.seconds_worked
    has_bounds = any(point["lower"] is not None or point["upper"] is not None for point in trace)
    now = seconds if job.state == JobState.RUNNING else None
    best = job.best_plan
    return {
        "run": run,
        "live_plan": best and _plan_table(best["first_stage"], _MOST_LIVE_PLAN_ROWS, best["zeros"]),
        "plan_mark": repr(best["objective"]) if best else "",
        "latest_lines": job.log.splitlines()[-_LIVE_LOG_LINES:],
        "sample": run.options.get("sample"),
        "headline": {"objective": objective, "bound": bound, "gap": gap, "seconds": seconds},
        "figure": convergence_figure(trace, sense, now) if has_bounds or job.is_active else None,
    }
