"""The page of the guided upload."""

import io
from typing import Any

from django import forms
from django.contrib import messages
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.utils import timezone
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from solverapp.actions import downloads, drafts
from solverapp.actions.errors import require_writer
from solverapp.actions.labels import LONGEST_TEXT
from solverapp.actions.uploads import LONGEST_PATTERNS, NAME_LENGTH, read_options
from solverapp.core.errors import InputError
from solverapp.models import Draft
from solverapp.views.access import MemberRequest, for_members, owned
from solverapp.views.form_limits import large_form
from solverapp.views.uploads import limits

_DETECT = ("", "Detect")
_ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western European (Windows)",
    "mac_roman": "Western European (Mac)",
    "cp850": "Western European (DOS)",
    "cp1250": "Central European",
    "cp1257": "Baltic",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp932": "Japanese",
    "gbk": "Simplified Chinese",
    "cp950": "Traditional Chinese",
    "cp949": "Korean",
}


class DraftForm(forms.Form):
    first_stage = forms.CharField(
        required=False,
        max_length=LONGEST_PATTERNS,
        label="First-stage variables",
        help_text="Names or patterns, with spaces between them. * stands for any text, ? for one character.",
        widget=forms.TextInput({"autocomplete": "off", "spellcheck": "false"}),
    )
    decimal = forms.ChoiceField(
        required=False,
        label="Decimal mark",
        choices=[_DETECT, (".", "Point: 1,234.5"), (",", "Comma: 1.234,5")],
    )
    encoding = forms.ChoiceField(required=False, choices=[_DETECT, *_ENCODINGS.items()])
    sheet = forms.CharField(required=False, strip=False, max_length=LONGEST_TEXT, widget=forms.Select)
    name = forms.CharField(required=False, max_length=NAME_LENGTH)
    maximize = forms.BooleanField(required=False)

    def __init__(self, data: Any, draft: Draft) -> None:
        super().__init__(data, initial=draft.options | {"name": draft.name})
        sheets = draft.preview["sheets"] if draft.preview else []
        self.fields["sheet"].widget.choices = [_DETECT, *((name, name) for name in sheets)]

    def options(self) -> dict[str, Any]:
        return read_options(**{key: value for key, value in self.cleaned_data.items() if key != "name"})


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
