"""The form that starts a run, made from the solver's option classes."""

from collections.abc import Mapping
from typing import Any

from django import forms

from solverapp.actions.labels import NAME_LENGTH
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.core.model.options import OptionSpec, Settings, describe
from solverapp.models import Run
from solverapp.views.option_fields import OptionField

_SAMPLING = ("sample", "sampling")
_MANY_SCENARIOS = 100_000
_FIRST_SAMPLE = 200


class RunForm(forms.Form):
    algorithm = forms.ChoiceField(choices=lambda: [(name, name) for name in ALGORITHMS])
    name = forms.CharField(
        label="Name of the run", required=False, max_length=NAME_LENGTH, help_text="For finding it again."
    )

    def __init__(self, data: Mapping[str, Any] | None, summary: Mapping[str, Any] | None) -> None:
        scenarios = summary["scenarios"] if summary else 0
        self.invites_sample = scenarios is None or scenarios >= _MANY_SCENARIOS
        self.needs_sample = bool(summary and self.invites_sample and not summary["auto"]["algorithm"])
        super().__init__(data, initial={"sample": _FIRST_SAMPLE} if self.needs_sample else None)
        self._settings = self._add("", Settings)
        self._own = {name: self._add(f"{name}.", method.options) for name, method in ALGORITHMS.items()}

    def start_from(self, run: Run) -> None:
        self.source, self.left_out = run, []
        self.initial = {"algorithm": run.algorithm}
        for name, value in run.options.items():
            key = name if name in self._settings else f"{run.algorithm}.{name}"
            if key not in self.fields:
                self.left_out.append(name)
            self.initial[key] = str(value).lower() if isinstance(value, bool) else value

    def more_settings(self) -> list[forms.BoundField]:
        above = ("time_limit", *(_SAMPLING if self.invites_sample else ()))
        return [self[key] for key in self._settings if key not in above]

    def own_options(self) -> dict[str, list[forms.BoundField]]:
        return {name: [self[key] for key in own] for name, own in self._own.items() if own}

    def options(self) -> dict[str, object]:
        """The chosen algorithm's options that differ from their defaults."""
        specs = self._settings | self._own[self.cleaned_data["algorithm"]]
        given = self.cleaned_data
        return {spec.name: given[key] for key, spec in specs.items() if given[key] != spec.default}

    def clean(self) -> None:
        # The fields of the other algorithms are hidden, so they must not stop this one.
        for name, own in self._own.items():
            if name != self.cleaned_data.get("algorithm"):
                for key in own:
                    self.errors.pop(key, None)

    def _add(self, prefix: str, options_class: type) -> dict[str, OptionSpec]:
        specs = {prefix + name: spec for name, spec in describe(options_class).items()}
        self.fields.update({key: OptionField(spec) for key, spec in specs.items()})
        return specs
