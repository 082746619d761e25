"""The form that describes an experiment, made from the solver's algorithms and families."""

import itertools
import math
import re
from typing import Any

from django import forms
from django.http import QueryDict

from solverapp.actions import designs
from solverapp.actions.labels import LONGEST_TEXT
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.core.errors import InputError
from solverapp.core.families.registry import FAMILIES
from solverapp.core.model.options import Settings, describe
from solverapp.models import Membership
from solverapp.views.access import parsed_id
from solverapp.views.forms import WholeField
from solverapp.views.option_fields import OptionField, default_text, typed_time_limit
from solverapp.views.upkeep import LabelsForm

_LONGEST_LIST = 100_000


class ExperimentForm(LabelsForm):
    source = forms.ChoiceField(
        label="Take them from",
        choices=[
            ("grid", "a generator grid"),
            ("instances", "the team's instances"),
            ("sweep", "a change, swept over values"),
        ],
        initial="grid",
    )
    swept_instance = forms.CharField(required=False, max_length=20)
    swept = forms.CharField(
        label="The change, with its values",
        required=False,
        max_length=LONGEST_TEXT,
        help_text="Such as cost[ship_*]*=0.8, 1, 1.2",
    )
    family = forms.ChoiceField(required=False, choices=lambda: [(name, name) for name in FAMILIES])
    replications = WholeField(
        required=False, min_value=1, initial=1, help_text="Instances at each point of the grid."
    )
    first_seed = WholeField(
        required=False, min_value=0, initial=0, help_text="Replications count up from it."
    )

    def __init__(self, data: QueryDict | None, **keywords: Any) -> None:
        super().__init__(data, **keywords)
        self.algorithms = data.getlist("algorithms") if data is not None else ["auto"]
        self.instance_ids = [parsed_id(pk) for pk in data.getlist("instances")] if data is not None else []
        self.fields.update({name: OptionField(spec) for name, spec in describe(Settings).items()})
        for family in FAMILIES.values():
            for name, spec in describe(family.parameters).items():
                self.fields[f"grid.{family.name}.{name}"] = forms.CharField(
                    required=False,
                    max_length=_LONGEST_LIST,
                    label=OptionField(spec).label,
                    help_text=spec.help + (f" Of: {', '.join(spec.choices)}." if spec.choices else ""),
                    widget=forms.TextInput({"placeholder": default_text(spec)}),
                )
        for name in ALGORITHMS:
            self.fields[f"sets.{name}"] = forms.CharField(
                required=False,
                max_length=LONGEST_TEXT,
                label=f"Option sets of {name}",
                help_text="One set a line. A list such as gap=0.01,0.001 makes a set for each value; "
                "the word defaults is the empty set.",
                widget=forms.Textarea({"rows": 2, "placeholder": "defaults", "spellcheck": "false"}),
            )

    def families(self) -> list[tuple[Any, list[forms.BoundField]]]:
        return [
            (family, [self[f"grid.{name}.{key}"] for key in describe(family.parameters)])
            for name, family in FAMILIES.items()
        ]

    def choices(self) -> list[tuple[Any, forms.BoundField, list[tuple[str, str, Any]]]]:
        """Each algorithm with its field, and the name, default and description of its own options."""
        return [
            (
                each,
                self[f"sets.{name}"],
                [(key, default_text(spec), spec) for key, spec in describe(each.options).items()],
            )
            for name, each in ALGORITHMS.items()
        ]

    def more_settings(self) -> list[forms.BoundField]:
        return [self[name] for name in describe(Settings) if name not in ("time_limit", "threads")]

    def design(self, member: Membership) -> designs.Design:
        given = self.cleaned_data
        designs.check_variant_count(len(self.algorithms))
        algorithms = [
            {"algorithm": name, "options": options}
            for name in self.algorithms
            for options in _option_sets(name, given.get(f"sets.{name}", ""))
        ]
        common = {
            name: given[name] for name, spec in describe(Settings).items() if given[name] != spec.default
        } | typed_time_limit(self)
        if given["source"] == "grid":
            return designs.design(member, [], self._grid(), algorithms, common)
        if given["source"] == "sweep":
            if not given["swept_instance"]:
                raise InputError("no instance is chosen yet")
            sweep = designs.Sweep(parsed_id(given["swept_instance"]), given["swept"])
            return designs.design(member, [], None, algorithms, common, sweep)
        if not self.instance_ids:
            raise InputError("no instance is ticked yet")
        return designs.design(member, self.instance_ids, None, algorithms, common)

    def _grid(self) -> designs.Grid:
        given = self.cleaned_data
        prefix = f"grid.{given['family']}."
        parameters = {
            key.removeprefix(prefix): text.replace(",", " ").split()
            for key, text in given.items()
            if key.startswith(prefix) and text
        }
        return designs.Grid(given["family"], parameters, given["replications"] or 1, given["first_seed"] or 0)


def _option_sets(algorithm: str, text: str) -> list[dict[str, str]]:
    sets: list[dict[str, str]] = []
    for line in filter(str.strip, text.splitlines()):
        values = {}
        for word in re.sub(r"\s*([=,])\s*", r"\1", line).split():
            key, _, listed = word.partition("=")
            if word == "defaults":
                continue
            if not listed or "=" in listed:
                raise InputError(
                    f"an option set is KEY=VALUE pairs with spaces between them; got {word[:60]!r}"
                )
            key = key.replace("-", "_")
            values[key] = [listed] if _is_one_text(algorithm, key, listed) else listed.split(",")
        designs.check_variant_count(len(sets) + math.prod(map(len, values.values())))
        sets += [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]
    return sets or [{}]


def _is_one_text(algorithm: str, key: str, listed: str) -> bool:
    """Numbers given to a text option, as in `partition=1,3`, are one value."""
    methods = (each for name, each in ALGORITHMS.items() if algorithm in (name, "auto"))
    specs = (describe(each.options).get(key) for each in methods)
    return listed.replace(",", "").isdecimal() and any(spec and spec.type is str for spec in specs)
