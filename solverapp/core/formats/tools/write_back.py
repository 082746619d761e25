"""Puts a plan into the user's own model."""

from collections.abc import Mapping
from typing import Any

from solverapp.core.errors import InputError
from solverapp.core.formats.plans import finite_values
from solverapp.core.formats.text import some
from solverapp.core.formats.tools import pypsa_networks
from solverapp.core.formats.tools.adapters import TOOLS, adapter_of, is_from, kind_of
from solverapp.core.model.names.matcher import Names
from solverapp.core.model.result import Result


def write_plan(
    model: Any, plan: Result | Mapping[str, float], fix: bool = False, *, skip_missing: bool = False
) -> None:
    """Sets the model's variables, or a PyPSA network's capacities, to a result's first stage or to a plan.

    `fix` also holds them there. A name that the model lacks is refused before anything is changed, unless
    `skip_missing` is set.
    """
    values = finite_values(plan.first_stage if isinstance(plan, Result) else plan)
    if not values:
        raise InputError(
            "there is no plan to write" + (f": {plan.status}" if isinstance(plan, Result) else "")
        )
    adapter = adapter_of(model)
    if is_from(model, "pypsa", "Network"):
        adapter = pypsa_networks
        values = {name: value for name, value in values.items() if pypsa_networks.is_capacity(name)} or values
    if adapter is None:
        raise InputError(f"a plan goes into a model of {TOOLS}, or a PyPSA network; got {kind_of(model)}")
    names = Names(adapter.variable_names(model))
    owners: dict[int, str] = {}
    missing = []
    for name in values:
        if not (places := names.find(name)):
            missing.append(name)
        elif len(places) > 1:
            raise InputError(f"{name} may mean any of {some(names.names[place] for place in places)}")
        elif owners.setdefault(places[0], name) != name:
            raise InputError(f"{owners[places[0]]} and {name} both mean {names.names[places[0]]}")
    if missing and not (skip_missing and owners):
        advice = "; skip_missing=True writes the rest" if owners else ""
        raise InputError(f"the model has no variable {some(missing)}{advice}")
    adapter.set_values(model, {place: values[name] for place, name in owners.items()}, fix)
