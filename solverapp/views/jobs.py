"""Watching and cancelling a job of any kind."""

from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from solverapp.actions import runs
from solverapp.models import Job
from solverapp.views.access import MemberRequest, for_members, owned


@for_members
def live(request: MemberRequest, pk: int) -> HttpResponse:
    job = owned(request, Job, pk)
    return render(request, "jobs/live.html", {"job": job}) if job.is_active else HttpResponseClientRefresh()


@require_POST
@for_members
def cancel(request: MemberRequest, pk: int) -> HttpResponse:
    job = owned(request, Job, pk)
    runs.cancel(request.member, job)
    back = request.POST.get("next", "")
    is_ours = back.startswith("/") and url_has_allowed_host_and_scheme(back, allowed_hosts=None)
    return redirect(back if is_ours else "home")
