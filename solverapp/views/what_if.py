"""Browsing a model's numbers, changing some, and solving that beside the original."""

from typing import Any
from urllib.parse import urlencode

from django import forms
from django.core.paginator import Paginator
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse

from solverapp.actions import designs, experiments, instances, runs, variants
from solverapp.actions.errors import require_problem, require_writer
from solverapp.actions.labels import LONGEST_TEXT, NAME_LENGTH
from solverapp.actions.starts import Start, best_run
from solverapp.core.errors import InputError
from solverapp.core.formats.browsing import KINDS, Found
from solverapp.core.formats.changes import parse_changes
from solverapp.core.formats.text import number_text
from solverapp.core.model.outline import YES_NO
from solverapp.jobs import time_limits
from solverapp.models import Instance, Run
from solverapp.views.access import MemberRequest, for_members, owned, parsed_id
from solverapp.views.forms import posted, refusals_as_messages, refusals_on

_ENTRIES_PER_PAGE, _MOST_CHIPS = 15, 24
_KINDS = {
    "cost": "Costs",
    "rhs": "Rows' right-hand sides",
    "bounds": "Bounds",
    "coef": "Coefficients",
    "random": "Random entries",
}


class ChangesForm(forms.Form):
    changes = forms.CharField(
        max_length=10 * LONGEST_TEXT,
        help_text="One a line: = sets, *= multiplies, += adds, and fix[NAME]=1 forces a decision. "
        "* in a name stands for anything. A random entry changes in every scenario.",
        widget=forms.Textarea({"rows": 3, "spellcheck": "false", "autofocus": True}),
    )
    name = forms.CharField(
        label="Name of the variant",
        required=False,
        max_length=NAME_LENGTH,
        widget=forms.TextInput({"placeholder": "optional"}),
    )


class SweepForm(forms.Form):
    swept = forms.CharField(
        label="One change, with several values",
        max_length=LONGEST_TEXT,
        help_text="Each value is solved. The experiment plots the objective, and shows where the plan flips.",
        widget=forms.TextInput({"spellcheck": "false", "autocomplete": "off"}),
    )


@for_members
def page(request: MemberRequest, pk: int) -> HttpResponse:
    instance = owned(request, Instance, pk, "job")
    if request.method == "POST":
        require_writer(request.member)
        if "HX-Request" in request.headers:
            return render(
                request, "what_if/preview.html", _preview(instance, request.POST.get("changes", ""))
            )
    if not instance.archive:
        with refusals_as_messages(request):
            require_problem(instance)
        return redirect(instance)
    chosen = request.GET.get("run")
    base = get_object_or_404(instance.runs, pk=parsed_id(chosen)) if chosen else best_run(instance)
    sweeping = SweepForm(posted(request, "sweep"))
    changing = ChangesForm(None if sweeping.is_bound else posted(request))
    if changing.is_valid():
        with refusals_on(changing):
            variant = variants.create(request.member, instance, **changing.cleaned_data)
            return redirect(variant) if "save" in request.POST else _solve_both(request, variant, base)
    if sweeping.is_valid():
        with refusals_on(sweeping):
            algorithm, options = _method(base)
            swept = designs.Sweep(instance.pk, text := sweeping.cleaned_data["swept"])
            design = designs.design(request.member, [], None, [{"algorithm": algorithm}], options, swept)
            return redirect(experiments.launch(request.member, design, name=text[:NAME_LENGTH]))
    chips = _chips(instances.outline_of(instance))
    example = chips[0] if chips else "cost[NAME]"
    changing.fields["changes"].widget.attrs["placeholder"] = f"{example}*=1.2"
    sweeping.fields["swept"].widget.attrs["placeholder"] = f"{example}*=0.8, 0.9, 1, 1.1, 1.2"
    context = {"instance": instance, "base": base, "changing": changing, "sweeping": sweeping, "chips": chips}
    return render(request, "what_if/page.html", context | {"kinds": _KINDS})


@for_members
def entries(request: MemberRequest, pk: int) -> HttpResponse:
    instance, kind = owned(request, Instance, pk, "job"), request.GET.get("kind", "")
    context: dict[str, Any] = {"instance": instance}
    try:
        found = Found(instances.browsed(instance), request.GET.get("q", ""), kind if kind in KINDS else "")
        page = Paginator(range(len(found)), _ENTRIES_PER_PAGE).get_page(request.GET.get("page"))
        listed = found[max(page.start_index() - 1, 0) : page.end_index()]
        context |= {"page": page, "entries": [each | {"change": _neutral_change(each)} for each in listed]}
    except InputError as error:
        context["refusal"] = str(error)
    return render(request, "what_if/entries.html", context)


def _neutral_change(entry: dict[str, Any]) -> str:
    if entry["random"]:
        return f"{entry['entry']}*=1"
    no_limit = "-inf" if entry["kind"] == "lower" or entry["relation"] == "G" else "inf"
    return f"{entry['entry']}={no_limit if entry['value'] is None else number_text(entry['value'])}"


def _chips(outline: dict[str, Any] | None) -> list[str]:
    """The families' patterns."""
    columns, rows = (
        [each for each in (outline or {}).get(key, ()) if each["pattern"]] for key in ("columns", "rows")
    )
    chips = [f"cost[{each['pattern']}]" for each in columns if each["has_numbers"]]
    chips += [f"rhs[{each['pattern']}]" for each in rows if each["has_numbers"]]
    chips += [
        f"upper[{each['pattern']}]" for each in columns if each["has_limits"] and each["kind"] != YES_NO
    ]
    return chips[:_MOST_CHIPS]


def _preview(instance: Instance, text: str) -> dict[str, Any]:
    try:
        return {"accounts": variants.preview(instance, parse_changes(text))}
    except InputError as error:
        return {"refusal": str(error)}


def _method(base: Run | None) -> tuple[str, dict[str, Any]]:
    return (base.algorithm, time_limits.inherited(base.options)) if base else ("auto", {})


def _solve_both(request: MemberRequest, variant: Instance, base: Run | None) -> HttpResponse:
    assert variant.parent
    with refusals_as_messages(request):
        base = base or runs.start_run(request.member, variant.parent, "auto", {})
        start = Start.found_by(base) if base.has_plan else None
        run = runs.start_run(request.member, variant, *_method(base), start)
        return redirect(f"{reverse('compare')}?{urlencode({'run': [base.pk, run.pk]}, doseq=True)}")
    return redirect(variant)
