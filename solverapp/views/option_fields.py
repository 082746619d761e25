"""Form fields made from the solver's option classes."""

from collections.abc import Iterable
from typing import Any

from django import forms

from solverapp.actions.labels import LONGEST_TEXT
from solverapp.core.errors import InputError
from solverapp.core.model.options import OptionSpec
from solverapp.jobs import time_limits


class OptionField(forms.Field):
    def __init__(self, spec: OptionSpec) -> None:
        self.spec = spec
        label = spec.name.replace("_", " ").capitalize()
        super().__init__(required=False, label=label, help_text=spec.help, widget=_widget(spec))
        if spec.name == "time_limit" and (seconds := time_limits.for_solve({}).get("time_limit")):
            self.widget.attrs["placeholder"] = f"{seconds:.0f}"

    def clean(self, value: Any) -> Any:
        if value is None or not value.strip():
            return self.spec.default
        if len(value) > LONGEST_TEXT:
            raise forms.ValidationError(f"{self.spec.name} may have at most {LONGEST_TEXT:,} characters")
        try:
            return self.spec.parse(value)
        except InputError as error:
            raise forms.ValidationError(str(error)) from error


def typed_time_limit(form: forms.Form) -> dict[str, Any]:
    """An empty field leaves the default limit, and "none" lifts it."""
    return {"time_limit": form.cleaned_data["time_limit"]} if form.data.get("time_limit", "").strip() else {}


def default_text(spec: OptionSpec) -> str:
    return str(spec.default).lower()


def _widget(spec: OptionSpec) -> forms.Widget:
    default = default_text(spec)
    choices: Iterable[str] = ("true", "false") if spec.type is bool else spec.choices
    if choices:
        return forms.Select(choices=[("", default), *((name, name) for name in choices if name != default)])
    return forms.TextInput({"placeholder": default, "autocomplete": "off"})
