from typing import Any

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from solverapp.actions import experiments, exports, history
from solverapp.actions.downloads import for_excel
from solverapp.actions.errors import require_writer
from solverapp.models import Experiment, JobState
from solverapp.reports import overview
from solverapp.reports.outcomes import outcomes_of
from solverapp.reports.table import summary_rows
from solverapp.views.access import MemberRequest, for_members, owned, parsed_id, team_in_form
from solverapp.views.experiment_form import ExperimentForm
from solverapp.views.forms import posted, refusals_as_messages, refusals_on
from solverapp.views.listings import listed

_MOST_INSTANCES_OFFERED = 1000


@for_members
def listing(request: MemberRequest) -> HttpResponse:
    context = listed(request, history.experiments_of(request.member.team_id))
    progress = overview.progress_of_all(context["page"])
    return render(
        request,
        "experiments/list.html",
        context | {"rows": [(each, progress[each.pk]) for each in context["page"]]},
    )


@for_members
def new(request: MemberRequest) -> HttpResponse:
    team_in_form(request)
    require_writer(request.member)
    form = ExperimentForm(posted(request))
    is_preview = "HX-Request" in request.headers
    design = None
    if form.is_valid():
        with refusals_on(form):
            design = form.design(request.member)
            if not is_preview:
                return redirect(experiments.launch(request.member, design, **form.labels()))
    if is_preview:
        return render(request, "experiments/preview.html", {"form": form, "design": design})
    offered = history.instances_of(request.member.team_id).filter(experiment=None).exclude(archive="")
    return render(
        request,
        "experiments/new.html",
        {"form": form, "instances": offered.values("id", "name", "tag_text")[:_MOST_INSTANCES_OFFERED]},
    )


@for_members
def detail(request: MemberRequest, pk: int) -> HttpResponse:
    """The page shows the last summary at once, and fetches a newer one afterwards."""
    experiment = owned(request, Experiment, pk, "created_by")
    progress = overview.progress_of(experiment)
    return render(request, "experiments/detail.html", _results(request, experiment, progress))


@for_members
def results(request: MemberRequest, pk: int) -> HttpResponse:
    experiment = owned(request, Experiment, pk)
    progress = overview.progress_of(experiment)
    # Replacing the charts for nothing would close an open menu.
    if request.headers.get("X-Runs-Ended") == str(progress.ended) and overview.is_current(
        experiment, progress
    ):
        return HttpResponse(status=204)
    overview.current_overview(experiment, progress)
    return render(request, "experiments/results.html", _results(request, experiment, progress))


@for_members
def live(request: MemberRequest, pk: int) -> HttpResponse:
    experiment = owned(request, Experiment, pk)
    if not (progress := overview.progress_of(experiment)).is_active:
        return HttpResponseClientRefresh()
    return render(request, "experiments/progress.html", {"experiment": experiment, "progress": progress})


@require_POST
@for_members
def cancel(request: MemberRequest, pk: int) -> HttpResponse:
    experiment = owned(request, Experiment, pk)
    experiments.cancel(request.member, experiment)
    return redirect(experiment)


@require_POST
@for_members
def retry(request: MemberRequest, pk: int) -> HttpResponse:
    experiment = owned(request, Experiment, pk)
    count = experiments.retry(request.member, experiment)
    messages.success(request, f"Queued again: {count:,}. The runs that they replace stay in the history.")
    return redirect(experiment)


@for_members
def download(request: MemberRequest, pk: int, file: str) -> HttpResponseBase:
    experiment = owned(request, Experiment, pk)
    with refusals_as_messages(request):
        return for_excel(exports.experiment_file(experiment, file))
    return redirect(experiment)


def _results(request: MemberRequest, experiment: Experiment, progress: overview.Progress) -> dict[str, Any]:
    summary = overview.stored_overview(experiment)
    context = {
        "experiment": experiment,
        "progress": progress,
        "summary": summary,
        "is_stale": not overview.is_current(experiment, progress),
    }
    if progress.failed:
        context["failure"] = experiment.jobs.filter(kind="solve", state=JobState.FAILED).values_list(
            "error", flat=True
        )[:1]
    chosen = parsed_id(request.GET["instance"]) if request.GET.get("instance") else None
    if chosen and not experiment.runs.filter(instance=chosen).exists():
        raise Http404
    if summary is None:
        return context
    page = Paginator(range(summary["row_count"]), overview.ROWS_PER_PAGE).get_page(request.GET.get("page"))
    rows = summary["rows"]
    if page.number > 1:
        rows = summary_rows(experiment, outcomes_of(experiment.runs.all()))[
            page.start_index() - 1 : page.end_index()
        ]
    chosen = chosen or next((pk for pk, _ in summary["instances"]), None)
    return context | {
        "page": page,
        "rows": rows,
        "chosen": chosen,
        "convergence": chosen and overview.convergence_on(experiment, chosen),
    }
