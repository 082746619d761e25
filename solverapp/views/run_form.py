"""The form that starts a run, made from the solver's option classes."""

from collections.abc import Iterable, Mapping
from typing import Any

from django import forms

from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.core.errors import InputError
from solverapp.core.model.options import OptionSpec, Settings, describe


class OptionField(forms.Field):
    def __init__(self, spec: OptionSpec) -> None:
        self.spec = spec
        label = spec.name.replace("_", " ").capitalize()
        super().__init__(required=False, label=label, help_text=spec.help, widget=_widget(spec))

    def clean(self, value: Any) -> Any:
        if value is None or not value.strip():
            return self.spec.default
        try:
            return self.spec.parse(value)
        except InputError as error:
            raise forms.ValidationError(str(error)) from error


class RunForm(forms.Form):
    algorithm = forms.ChoiceField(choices=lambda: [(name, name) for name in ALGORITHMS])

    def __init__(self, data: Mapping[str, Any] | None = None) -> None:
        super().__init__(data)
        self._settings = self._add("", Settings)
        self._own = {name: self._add(f"{name}.", method.options) for name, method in ALGORITHMS.items()}

    def more_settings(self) -> list[forms.BoundField]:
        return [self[key] for key in self._settings if key != "time_limit"]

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


def _widget(spec: OptionSpec) -> forms.Widget:
    default = "none" if spec.default is None else str(spec.default).lower()
    choices: Iterable[str] = ("true", "false") if spec.type is bool else spec.choices
    if choices:
        return forms.Select(choices=[("", default), *((name, name) for name in choices if name != default)])
    return forms.TextInput({"placeholder": default, "autocomplete": "off"})
