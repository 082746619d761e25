"""The form that starts a run, made from the solver's option classes."""

from collections.abc import Mapping
from typing import Any

from django import forms

from solverapp.actions.labels import NAME_LENGTH
from solverapp.actions.starts import Start, runs_to_start_from
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.core.errors import InputError
from solverapp.core.model.options import OptionSpec, Settings, describe
from solverapp.models import Instance, Run
from solverapp.templatetags.display import number
from solverapp.views.option_fields import OptionField, typed_time_limit

_SAMPLING = ("sample", "sampling")
_MANY_SCENARIOS = 100_000
_FIRST_SAMPLE = 200
_MOST_STARTS = 30
# Before a run's id, it means that run's own start, and not the plan that it found.
_SAME_START = "as-"


class RunForm(forms.Form):
    algorithm = forms.ChoiceField(choices=lambda: [(name, name) for name in ALGORITHMS])
    name = forms.CharField(
        label="Name of the run", required=False, max_length=NAME_LENGTH, help_text="For finding it again."
    )
    start = forms.CharField(
        label="Start from",
        required=False,
        max_length=NAME_LENGTH,
        widget=forms.Select,
        help_text="The search begins with this plan, and looks for a better one.",
    )

    def __init__(
        self, data: Mapping[str, Any] | None, instance: Instance, summary: Mapping[str, Any] | None
    ) -> None:
        scenarios = summary["scenarios"] if summary else 0
        self.invites_sample = scenarios is None or scenarios >= _MANY_SCENARIOS
        self.needs_sample = bool(summary and self.invites_sample and not summary["auto"]["algorithm"])
        super().__init__(data, initial={"sample": _FIRST_SAMPLE} if self.needs_sample else None)
        # Whether a method takes a sample shows only when that is drawn.
        self._verdicts = {} if self.invites_sample or not summary else summary["algorithms"]
        self._offer_methods(self.data.get("algorithm"))
        self._settings = self._add("", Settings)
        self._own = {name: self._add(f"{name}.", method.options) for name, method in ALGORITHMS.items()}
        self._instance, self.starts = instance, dict[str, str]()
        for run in runs_to_start_from(instance)[:_MOST_STARTS]:
            self._offer_plan(run)
        # A refused form keeps its choice, though that may be none of those listed.
        if (chosen := self.data.get("start")) and chosen not in self.starts:
            self._offer(chosen, "the start chosen before")

    def start_from(self, run: Run) -> None:
        self._offer_plan(run)
        self.initial["start"] = str(run.pk)

    def fill_from(self, run: Run) -> None:
        self.source, self.left_out = run, []
        self.initial = {"algorithm": run.algorithm}
        self._offer_methods(run.algorithm)
        for name, value in run.options.items():
            key = name if name in self._settings else f"{run.algorithm}.{name}"
            if key not in self.fields:
                self.left_out.append(name)
            self.initial[key] = str(value).lower() if isinstance(value, bool) else value
        if run.start:
            self.initial["start"] = key = f"{_SAME_START}{run.pk}"
            self._offer(key, f"the same start as {run}")

    def chosen_start(self) -> Start | None:
        if not (chosen := self.cleaned_data["start"]):
            return None
        pk, runs = chosen.removeprefix(_SAME_START), Run.objects.filter(team=self._instance.team_id)
        if not (pk.isdecimal() and len(pk) < 19 and (run := runs.filter(pk=int(pk)).first())):
            raise InputError("the run to start from is not one of this team's, or has been deleted")
        return Start.found_by(run) if pk == chosen else Start.used_by(run)

    def more_settings(self) -> list[forms.BoundField]:
        above = ("time_limit", *(_SAMPLING if self.invites_sample else ()))
        return [self[key] for key in self._settings if key not in above]

    def own_options(self) -> dict[str, list[forms.BoundField]]:
        return {name: [self[key] for key in own] for name, own in self._own.items() if own}

    def options(self) -> dict[str, object]:
        """The chosen algorithm's options that differ from their defaults."""
        specs = self._settings | self._own[self.cleaned_data["algorithm"]]
        given = self.cleaned_data
        options = {spec.name: given[key] for key, spec in specs.items() if given[key] != spec.default}
        return options | typed_time_limit(self)

    def clean(self) -> None:
        # The fields of the other algorithms are hidden, so they must not stop this one.
        for name, own in self._own.items():
            if name != self.cleaned_data.get("algorithm"):
                for key in own:
                    self.errors.pop(key, None)

    def _offer_methods(self, chosen: str | None) -> None:
        """The menu has those that apply. The field takes any, as its options may make another one apply."""
        offered = [
            name for name in ALGORITHMS if name == chosen or self._verdicts.get(name, {}).get("applies", True)
        ]
        self.fields["algorithm"].widget.choices = [(name, name) for name in offered]

    def _offer_plan(self, run: Run) -> None:
        place = "" if run.instance_id == self._instance.pk else f" on {run.instance.name}"
        self._offer(str(run.pk), f"the plan of {run}{place} ({number(run.objective)})")

    def _offer(self, key: str, label: str) -> None:
        self.starts[key] = label
        self.fields["start"].widget.choices = [("", "no plan"), *self.starts.items()]

    def _add(self, prefix: str, options_class: type) -> dict[str, OptionSpec]:
        specs = {prefix + name: spec for name, spec in describe(options_class).items()}
        self.fields.update({key: OptionField(spec) for key, spec in specs.items()})
        return specs
