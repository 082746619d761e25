"""The pages that several kinds of things share: relabelling, and deleting."""

from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render

from solverapp.actions import deletion, labels
from solverapp.actions.errors import require_writer
from solverapp.models import Evaluation, Labelled, Policy, Simulation, TeamOwned
from solverapp.views.access import MemberRequest, for_members, owned
from solverapp.views.forms import posted, refusals_on


class LabelsForm(forms.Form):
    name = forms.CharField(required=False, max_length=labels.NAME_LENGTH)
    tags = forms.CharField(
        required=False,
        max_length=labels.LONGEST_TEXT,
        help_text="Single words, with spaces or commas between them.",
    )
    notes = forms.CharField(
        required=False, max_length=labels.NOTES_LENGTH, widget=forms.Textarea({"rows": 4})
    )

    def labels(self) -> dict[str, Any]:
        given = self.cleaned_data
        return {"name": given["name"], "tags": [given["tags"]], "notes": given["notes"]}


@for_members
def edit(request: MemberRequest, model: type[Labelled], pk: int) -> HttpResponse:
    subject = owned(request, model, pk)
    require_writer(request.member)
    form = LabelsForm(
        posted(request),
        initial={"name": subject.name, "tags": " ".join(subject.tags), "notes": subject.notes},
    )
    if form.is_valid():
        with refusals_on(form):
            labels.relabel(request.member, subject, **form.labels())
            return redirect(subject)
    return render(request, "upkeep/edit.html", {"subject": subject, "form": form})


@for_members
def delete(request: MemberRequest, model: type[TeamOwned], pk: int) -> HttpResponse:
    subject = owned(request, model, pk)
    require_writer(request.member)
    endpoints = deletion.serving_endpoints(subject)
    if request.method == "POST" and not endpoints:
        name = str(subject)
        deletion.delete(request.member, subject, cascade=True)
        messages.success(request, f"Deleted “{name}”.")
        if isinstance(subject, Simulation):
            return redirect("simulate", subject.policy_id)
        if isinstance(subject, Evaluation):
            return redirect(subject.instance)
        return redirect(subject.run if isinstance(subject, Policy) else str(model._meta.verbose_name_plural))
    context = {
        "endpoints": endpoints,
        "dependents": deletion.dependents(subject),
        "experiments": deletion.affected_experiments(subject),
    }
    return render(
        request, "upkeep/delete.html", context | {"subject": subject, "kind": model._meta.verbose_name}
    )
