from django.conf import settings
from django.core.paginator import Paginator
from django.http import FileResponse, Http404, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.views.decorators.http import require_POST

from solverapp.actions import instances, runs
from solverapp.actions.errors import require_writer
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.core.errors import InputError
from solverapp.core.machine import bytes_text
from solverapp.models import Instance
from solverapp.views.access import MemberRequest, for_members, owned
from solverapp.views.listings import PAGE_SIZE, RECENT, instances_of, runs_of
from solverapp.views.run_form import RunForm


@for_members
def listing(request: MemberRequest) -> HttpResponse:
    page = Paginator(instances_of(request.member.team_id), PAGE_SIZE).get_page(request.GET.get("page"))
    return render(request, "instances/list.html", {"page": page})


@for_members
def upload(request: MemberRequest) -> HttpResponse:
    require_writer(request.member)
    refusal = None
    if request.method == "POST":
        files, name = request.FILES.getlist("files"), request.POST.get("name", "")
        try:
            return redirect(instances.upload(request.member, files, name, "maximize" in request.POST))
        except InputError as error:
            refusal = str(error)
    context = {
        "refusal": refusal,
        "limit": bytes_text(settings.MAX_UPLOAD_BYTES),
        "examples": instances.EXAMPLES,
    }
    return render(request, "instances/upload.html", context)


@require_POST
@for_members
def add_example(request: MemberRequest, key: str) -> HttpResponse:
    if key not in instances.EXAMPLES:
        raise Http404
    return redirect(instances.add_example(request.member, instances.EXAMPLES[key]))


@for_members
def detail(request: MemberRequest, pk: int) -> HttpResponse:
    instance = owned(request, Instance, pk, "job")
    form = RunForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            return redirect(
                runs.start_run(request.member, instance, form.cleaned_data["algorithm"], form.options())
            )
        except InputError as error:
            form.add_error(None, str(error))
    summary = instances.current_summary(instance)
    verdicts = summary["algorithms"] if summary else {}
    context = {
        "instance": instance,
        "summary": summary,
        "form": form,
        "algorithms": [(algorithm, verdicts.get(name)) for name, algorithm in ALGORITHMS.items()],
        "runs": runs_of(instance.team_id).filter(instance=instance)[:RECENT],
    }
    return render(request, "instances/detail.html", context)


@for_members
def original(request: MemberRequest, pk: int, file_pk: int) -> FileResponse:
    found = get_object_or_404(owned(request, Instance, pk).originals, pk=file_pk)
    return FileResponse(
        found.file.open("rb"),
        as_attachment=True,
        filename=found.name,
        content_type="application/octet-stream",
    )
