from typing import Any

from django import forms
from django.conf import settings
from django.http import Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render

from solverapp.actions import simulations
from solverapp.actions.downloads import for_excel
from solverapp.actions.errors import require_writer
from solverapp.actions.labels import NAME_LENGTH
from solverapp.charts.simulation import fan_figure, totals_figure
from solverapp.core.model.options import describe
from solverapp.core.simulation.display import FAN_KEY, NAMES
from solverapp.core.simulation.simulating import SimulationOptions
from solverapp.models import Policy, Simulation
from solverapp.views.access import MemberRequest, for_members, owned, parsed_id
from solverapp.views.form_limits import large_form
from solverapp.views.forms import posted, refusals_as_messages, refusals_on
from solverapp.views.option_fields import OptionField, typed_time_limit

Data = dict[str, Any]

_SPECS = describe(SimulationOptions)
_MOST_LISTED = 20


class SimulationForm(forms.Form):
    file = forms.FileField(
        required=False,
        max_length=NAME_LENGTH,
        label="Or paths of your own",
        help_text="A CSV or XLSX table of scenarios, with a value for each random entry.",
    )

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self.fields |= {name: OptionField(spec) for name, spec in _SPECS.items()}
        self.fields["paths"].label, self.fields["paths"].help_text = "Fresh paths", ""
        seconds = settings.JOB_DEFAULT_SECONDS or _SPECS["time_limit"].default
        self.fields["time_limit"].widget.attrs["placeholder"] = f"{seconds:.0f}"

    def settings_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in _SPECS if name != "paths"]

    def options(self) -> Data:
        given = self.cleaned_data
        return {
            name: given[name] for name in _SPECS if given[name] != _SPECS[name].default
        } | typed_time_limit(self)


def _admit(request: MemberRequest, pk: int) -> None:
    owned(request, Policy, pk)
    require_writer(request.member)


@large_form(_admit)
@for_members
def new(request: MemberRequest, pk: int) -> HttpResponse:
    policy = owned(request, Policy, pk, "job", "run__instance")
    form = SimulationForm(posted(request), request.FILES or None)
    if form.is_valid():
        with refusals_on(form):
            own = form.cleaned_data["file"]
            return redirect(simulations.start_simulation(request.member, policy, form.options(), own))
    earlier = simulations.simulations_of(policy.team_id).filter(policy=policy)[:_MOST_LISTED]
    return render(request, "simulations/new.html", {"policy": policy, "form": form, "earlier": earlier})


@for_members
def detail(request: MemberRequest, pk: int) -> HttpResponse:
    simulation = owned(request, Simulation, pk, "job", "policy__run__instance", "created_by")
    context: Data = {"simulation": simulation, "policy": simulation.policy}
    if result := simulation.result:
        context |= {
            "result": result,
            "noun": "cost" if result["sense"] == "minimize" else "profit",
            "plans": [(name, result[key]) for key, name in NAMES.items() if result[key]],
            "totals": totals_figure(result),
            "fan_key": FAN_KEY,
            "fans": [_fan(result, at, 0) for at in range(len(result["families"]))],
        }
    return render(request, "simulations/detail.html", context)


@for_members
def fan(request: MemberRequest, pk: int) -> HttpResponse:
    simulation = owned(request, Simulation, pk)
    family, series = (parsed_id(request.GET.get(name, "0")) for name in ("family", "series"))
    families = (simulation.result or {}).get("families", ())
    if family >= len(families) or series >= len(families[family]["series"]):
        raise Http404
    return render(request, "simulations/fan.html", {"fan": _fan(simulation.result, family, series)})


@for_members
def download(request: MemberRequest, pk: int, file: str) -> HttpResponseBase:
    simulation = owned(request, Simulation, pk, "job")
    with refusals_as_messages(request):
        return for_excel(simulations.paths_file(simulation, file))
    return redirect(simulation)


def _fan(result: Data, number: int, series: int) -> Data:
    family = result["families"][number]
    return family | {"number": number, "key": f"fan-{number}", "figure": fan_figure(family["series"][series])}
