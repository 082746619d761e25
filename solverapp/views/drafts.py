"""The page of the guided upload."""

import io

from django.contrib import messages
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from solverapp.actions import downloads, drafts
from solverapp.actions.errors import require_writer
from solverapp.core.errors import InputError
from solverapp.models import Draft
from solverapp.views.access import MemberRequest, for_members, owned
from solverapp.views.draft_form import DraftForm
from solverapp.views.form_limits import large_form
from solverapp.views.uploads import limits


def _admit(request: MemberRequest, pk: int) -> None:
    _draft(request, pk)


@large_form(_admit)
@for_members
def detail(request: MemberRequest, pk: int) -> HttpResponse:
    draft = _draft(request, pk)
    is_live = "HX-Request" in request.headers
    if draft.instance:
        return HttpResponseClientRefresh() if is_live else redirect(draft.instance)
    form = DraftForm(request.POST if request.method == "POST" else None, draft)
    if form.is_valid():
        table = request.FILES.get("table")
        try:
            drafts.revise(request.member, draft, form.cleaned_data["name"], form.options(), table)
            # A new table is shown before it is saved.
            if "save" in request.POST and not table and not draft.job:
                return redirect(drafts.save(request.member, draft))
            if not is_live:
                return redirect(draft)
            if draft.job:
                return HttpResponseClientRefresh()
        except InputError as error:
            form.add_error(None, f"The new table was not taken: {error}" if table else str(error))
    originals = list(draft.originals.all())
    context = {"draft": draft, "preview": draft.preview, "form": form, "limits": limits()}
    context |= dict(zip(("model", "table"), originals, strict=False))
    context["is_live"] = not draft.job and sum(each.size for each in originals) <= limits()["inline"]
    return render(request, "drafts/detail.html", context)


@for_members
def template(request: MemberRequest, pk: int, format: str) -> HttpResponseBase:
    draft = _draft(request, pk)
    if format not in ("csv", "xlsx"):
        raise Http404
    try:
        content = drafts.template(draft, workbook=format == "xlsx")
    except InputError as error:
        messages.error(request, str(error))
        return redirect(draft)
    return downloads.attachment(io.BytesIO(content), f"{downloads.file_stem(draft.name)}-scenarios.{format}")


@require_POST
@for_members
def discard(request: MemberRequest, pk: int) -> HttpResponse:
    draft = _draft(request, pk)
    drafts.discard(request.member, draft)
    return redirect("upload")


def _draft(request: MemberRequest, pk: int) -> Draft:
    draft = owned(request, Draft, pk, "job")
    if draft.expires_at <= timezone.now():
        raise Http404
    require_writer(request.member)
    return draft
