from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.core.paginator import Paginator
from django.http import FileResponse, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from solverapp.actions import downloads, instances, runs
from solverapp.actions.history import instances_of, runs_of
from solverapp.actions.starts import best_run, runs_to_start_from
from solverapp.charts.blocks import block_picture
from solverapp.charts.tree import tree_picture
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.core.errors import InputError
from solverapp.models import Instance
from solverapp.storage import StoredFileError
from solverapp.views import evaluations
from solverapp.views.access import MemberRequest, for_members, owned, parsed_id
from solverapp.views.forms import posted, refusals_on
from solverapp.views.listings import RECENT, listed
from solverapp.views.run_form import RunForm
from solverapp.views.uploads import limits

_ENTRIES_PER_PAGE = 12
_DOWNLOADS = {
    "Problem": ("smps", "archive"),
    "Extensive form": ("mps", "lp"),
    "Scenario table": ("csv", "xlsx"),
}


@for_members
def listing(request: MemberRequest) -> HttpResponse:
    found = instances_of(request.member.team_id)
    # A grid's instances would bury the others.
    context = listed(request, found if request.GET.get("all") else found.filter(experiment=None))
    return render(request, "instances/list.html", context)


@for_members
def detail(request: MemberRequest, pk: int) -> HttpResponse:
    instance = owned(request, Instance, pk, "job")
    try:
        summary = instances.current_summary(instance)
    except StoredFileError as error:
        # What is in the database still shows, with the way to the runs and the uploaded files.
        messages.error(request, str(error))
        summary = instance.summary
    form = RunForm(posted(request), instance, summary)
    if instance.parent and (inherited := best_run(instance.parent)):
        form.start_from(inherited)
    if source := request.GET.get("clone"):
        form.fill_from(get_object_or_404(instance.runs, pk=parsed_id(source)))
    if source := request.GET.get("start"):
        form.start_from(get_object_or_404(runs_to_start_from(instance), pk=parsed_id(source)))
    if form.is_valid():
        with refusals_on(form):
            algorithm, name = form.cleaned_data["algorithm"], form.cleaned_data["name"]
            options, start = form.options(), form.chosen_start()
            return redirect(runs.start_run(request.member, instance, algorithm, options, start, name=name))
    verdicts, outline = summary["algorithms"] if summary else {}, instances.outline_of(instance)
    context: dict[str, Any] = {
        "instance": instance,
        "summary": summary,
        "form": form,
        "algorithms": [(algorithm, verdicts.get(name)) for name, algorithm in ALGORITHMS.items()],
        "names_by_refusal": _names_by_refusal(verdicts),
        "family_lists": outline and [("Decisions", outline["columns"]), ("Rows", outline["rows"])],
        "variants": instances_of(instance.team_id).filter(parent=instance, experiment=None)[:RECENT],
        "runs": runs_of(instance.team_id).filter(instance=instance)[:RECENT],
        "generator_query": urlencode(
            {key: str(x).lower() for key, x in instance.source.get("generate", {}).items()}
        ),
        "limits": limits(),
    }
    if summary:
        context |= _pictures(instance, request) | {"downloads": _download_rows(instance)}
        context |= evaluations.summary_of(instance)
    return render(request, "instances/detail.html", context)


@for_members
def original(request: MemberRequest, pk: int, file_pk: int) -> FileResponse:
    found = get_object_or_404(owned(request, Instance, pk).originals, pk=file_pk)
    return downloads.original(found)


@for_members
def download(request: MemberRequest, pk: int, format: str) -> HttpResponseBase:
    instance = owned(request, Instance, pk, "job")
    try:
        return downloads.for_excel(downloads.converted(instance, format))
    except InputError as error:
        messages.error(request, f"There is no such download: {error}")
        return redirect(instance)


@require_POST
@for_members
def discard(request: MemberRequest, pk: int) -> HttpResponse:
    instance = owned(request, Instance, pk, "job")
    try:
        instances.discard(request.member, instance)
    except InputError as error:
        messages.error(request, str(error))
        return redirect(instance)
    return redirect("upload")


def _names_by_refusal(verdicts: dict[str, Any]) -> list[tuple[str, list[str]]]:
    groups: dict[str, list[str]] = {}
    for name, verdict in verdicts.items():
        if verdict["reason"]:
            groups.setdefault(verdict["reason"], []).append(name)
    return list(groups.items())


def _pictures(instance: Instance, request: MemberRequest) -> dict[str, Any]:
    profile, wanted = instance.profile, request.GET.get("entry", "").strip().casefold()
    entries = [entry for entry in profile["entries"] if wanted in entry["name"].casefold()]
    return {
        "profile": profile,
        "blocks": block_picture(profile["sparsity"]),
        "tree": tree_picture(profile["tree"], instance.summary["stages"]),
        "entries": Paginator(entries, _ENTRIES_PER_PAGE).get_page(request.GET.get("page")),
        "scaling_warnings": [part["warning"] for part in profile["ranges"] if part["warning"]],
    }


def _download_rows(instance: Instance) -> list[dict[str, Any]]:
    rows = []
    for title, formats in _DOWNLOADS.items():
        refusals = {format: downloads.why_not(instance, format) for format in formats}
        offered = {format: downloads.FORMATS[format].label for format in formats if not refusals[format]}
        missing = " or ".join(downloads.FORMATS[format].label for format in formats if refusals[format])
        reason = next(filter(None, refusals.values()), None)
        rows.append({"title": title, "offered": offered, "missing": missing, "reason": reason})
    return rows
