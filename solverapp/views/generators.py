"""A form for each family of instances, made from its parameters."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.http import Http404, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from solverapp.actions import generators
from solverapp.actions.errors import require_writer
from solverapp.actions.uploads import NAME_LENGTH
from solverapp.core.errors import InputError
from solverapp.core.families.family import Family, Size
from solverapp.core.families.registry import FAMILIES
from solverapp.core.model.options import Settings, describe
from solverapp.views.access import MemberRequest, for_members
from solverapp.views.option_fields import OptionField


class GeneratorForm(forms.Form):
    """An empty field means its default, so the form is always bound and always has a size."""

    def __init__(self, family: Family[Any], data: Mapping[str, Any]) -> None:
        self.family = family
        self.size: Size | None = None
        self._specs = describe(family.parameters)
        specs = self._specs | {"seed": describe(Settings)["seed"]}
        typed = {key: str(spec.default) for key, spec in specs.items() if type(spec.default) in (int, float)}
        super().__init__(typed | dict(data.items()))
        self.fields.update({key: OptionField(spec) for key, spec in specs.items()})
        self.fields["name"] = forms.CharField(
            required=False, max_length=NAME_LENGTH, help_text="Made from the parameters if left empty."
        )

    def parameters(self) -> dict[str, Any]:
        return {key: self.cleaned_data[key] for key in self._specs}

    def clean(self) -> None:
        if not self.errors:
            try:
                self.size = generators.size_of(self.family, self.parameters())
            except InputError as error:
                raise forms.ValidationError(str(error)) from error


@for_members
def listing(request: MemberRequest) -> HttpResponse:
    return render(request, "generators/list.html", {"families": FAMILIES.values()})


@for_members
def form(request: MemberRequest, name: str) -> HttpResponse:
    require_writer(request.member)
    bound = GeneratorForm(_family(name), request.POST if request.method == "POST" else request.GET)
    if bound.is_valid() and request.method == "POST":
        seed, title = bound.cleaned_data["seed"], bound.cleaned_data["name"]
        try:
            return redirect(
                generators.generate(request.member, bound.family, bound.parameters(), seed, title)
            )
        except InputError as error:
            bound.add_error(None, str(error))
    return render(request, "generators/form.html", _context(bound))


@for_members
def size(request: MemberRequest, name: str) -> HttpResponse:
    return render(request, "generators/size.html", _context(GeneratorForm(_family(name), request.GET)))


@require_POST
@for_members
def add_example(request: MemberRequest, key: str) -> HttpResponse:
    if key not in generators.EXAMPLES:
        raise Http404
    return redirect(generators.add_example(request.member, generators.EXAMPLES[key]))


def _family(name: str) -> Family[Any]:
    if name not in FAMILIES:
        raise Http404
    return FAMILIES[name]


def _context(bound: GeneratorForm) -> dict[str, Any]:
    if not bound.is_valid() or (size := bound.size) is None:
        return {"form": bound}
    stages = list(zip(size.rows, size.columns, size.integer_columns, strict=True))
    return {"form": bound, "size": size, "stages": stages, "is_quick": generators.is_quick(size)}
