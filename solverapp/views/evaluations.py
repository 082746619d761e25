from typing import Any

from django import forms
from django.conf import settings
from django.http import HttpResponse
from django.shortcuts import get_object_or_404, redirect, render

from solverapp.actions import evaluations, instances, plans
from solverapp.actions.errors import require_writer
from solverapp.actions.labels import LONGEST_TEXT, NAME_LENGTH
from solverapp.core.analysis.limits import DEFAULT_SECONDS
from solverapp.core.analysis.options import EvaluationOptions
from solverapp.core.formats.plans import first_stage_names
from solverapp.core.formats.text import number_text
from solverapp.core.model.options import Settings, describe
from solverapp.core.transforms.reduction import why_no_reduction
from solverapp.models import Evaluation, Instance
from solverapp.views.access import MemberRequest, for_members, owned, parsed_id
from solverapp.views.form_limits import large_form
from solverapp.views.forms import WholeField, posted, refusals_on
from solverapp.views.measures import plan_measures
from solverapp.views.option_fields import OptionField, typed_time_limit
from solverapp.views.value_views import evaluation_views

_SPECS = describe(Settings) | describe(EvaluationOptions)
_MOST_LINES = 5000
_MOST_LISTED = 20
_LONGEST_PLAN = 2_000_000


class _OptionsForm(forms.Form):
    option_names: tuple[str, ...] = ("fresh", "compare", "sample", "time_limit", "risk_level", "seed")
    name = forms.CharField(required=False, max_length=NAME_LENGTH)

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.fields |= {name: OptionField(_SPECS[name]) for name in self.option_names}
        self.fields["fresh"].label = "Fresh scenarios"
        self.fields["fresh"].widget.attrs["placeholder"] = "none: the instance's own"
        self.fields["time_limit"].help_text = "Seconds for each solve; none for no limit."
        self.fields["time_limit"].widget.attrs["placeholder"] = (
            settings.JOB_DEFAULT_SECONDS or DEFAULT_SECONDS
        )

    def option_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.option_names]

    def options(self) -> dict[str, Any]:
        given = self.cleaned_data
        options = {name: given[name] for name in self.option_names if given[name] != _SPECS[name].default}
        return options | typed_time_limit(self)


class PlanForm(_OptionsForm):
    plan = forms.CharField(
        required=False,
        max_length=_LONGEST_PLAN,
        widget=forms.Textarea({"rows": 10, "spellcheck": "false"}),
        help_text="A first-stage column and its value on each line. Cells from a spreadsheet work too.",
    )
    file = forms.FileField(
        required=False,
        max_length=NAME_LENGTH,
        label="Or a file",
        help_text="CSV, XLSX or JSON, as a run's downloads. It replaces the text.",
    )
    rest_zero = forms.BooleanField(required=False)

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.fields["sample"].help_text = "Find the optimum on a sample of this size."


class ReductionForm(_OptionsForm):
    keep = WholeField(required=False, min_value=1, label="Scenarios to keep")
    branches = forms.CharField(
        required=False,
        max_length=LONGEST_TEXT,
        label="Or the children of a node",
        help_text="For each stage after the first, such as 5, 3, 2. The last number repeats.",
    )

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.fields["sample"].help_text = "Choose from a sample of this size."


def summary_of(instance: Instance) -> dict[str, Any]:
    """For the instance's page: the plans priced on it, and where it was reduced from."""
    listed = evaluations.evaluations_of(instance.team_id).defer("plan")
    context: dict[str, Any] = {
        "evaluations": [_row(each) for each in listed.filter(instance=instance)[:_MOST_LISTED]],
        "why_no_reduction": instance.summary and why_no_reduction(instance.summary["stages"], 2),
    }
    if origin := instance.source.get("reduce"):
        on_full = listed.filter(reduced=instance).first()
        context["full"] = (
            Instance.objects.filter(team=instance.team_id, pk=origin["instance"]).only("name").first()
        )
        context["on_full"] = on_full and _row(on_full)
    return context


def _admit(request: MemberRequest, pk: int) -> None:
    owned(request, Instance, pk)
    require_writer(request.member)


@large_form(_admit)
@for_members
def new(request: MemberRequest, pk: int) -> HttpResponse:
    instance = owned(request, Instance, pk, "job")
    require_writer(request.member)
    form = PlanForm(posted(request), request.FILES or None)
    if not form.is_bound:
        lines = [f"{name} = {number_text(value)}" for name, value in _start(request, instance).items()]
        form.initial["plan"] = "\n".join(lines if len(lines) <= _MOST_LINES else [])
    elif form.is_valid():
        given = form.cleaned_data
        with refusals_on(form):
            file = given["file"]
            plan = plans.uploaded_plan(instance, file) if file else plans.typed_plan(instance, given["plan"])
            started = evaluations.start_evaluation(
                request.member,
                instance,
                plan,
                form.options(),
                name=given["name"],
                rest_zero=given["rest_zero"],
            )
            return redirect(started)
    return render(request, "evaluations/new.html", {"instance": instance, "form": form})


@for_members
def detail(request: MemberRequest, pk: int) -> HttpResponse:
    evaluation = owned(request, Evaluation, pk, "job", "instance", "reduced")
    context = _row(evaluation)
    if evaluation.result:
        context |= evaluation_views(evaluation.result, instances.outline_of(evaluation.instance))
    if evaluation.result:
        runs = evaluation.instance.runs.only("instance", "name")
        context["reference_run"] = runs.filter(pk=evaluation.result.get("reference_run")).first()
    return render(request, "evaluations/detail.html", context)


@for_members
def reduce(request: MemberRequest, pk: int) -> HttpResponse:
    instance = owned(request, Instance, pk, "job")
    require_writer(request.member)
    form = ReductionForm(posted(request))
    if form.is_valid():
        keep, name, branches = (form.cleaned_data[key] for key in ("keep", "name", "branches"))
        with refusals_on(form):
            return redirect(
                evaluations.start_reduction(
                    request.member, instance, keep, form.options(), name=name, branches=branches or None
                )
            )
    return render(request, "evaluations/reduce.html", {"instance": instance, "form": form})


def _row(evaluation: Evaluation) -> dict[str, Any]:
    found = plan_measures(evaluation.result) if evaluation.result else []
    return {"evaluation": evaluation, "measures": found, "figures": {each.key: each.figure for each in found}}


def _start(request: MemberRequest, instance: Instance) -> dict[str, float]:
    """What the text starts from: a run's plan, an earlier evaluation's, or zeros."""
    if source := request.GET.get("run"):
        run = get_object_or_404(instance.runs, pk=parsed_id(source))
        return run.result["first_stage"] if run.has_plan else {}
    if source := request.GET.get("evaluation"):
        earlier = get_object_or_404(instance.evaluations, pk=parsed_id(source))
        return earlier.result["plan"] if earlier.result else earlier.plan or {}
    problem = instances.problem_if_small(instance)
    return dict.fromkeys(first_stage_names(problem), 0.0) if problem else {}
