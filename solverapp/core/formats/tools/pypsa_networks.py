"""PyPSA's stochastic networks: capacities are the first stage, and dispatch the second."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from solverapp.core.errors import InputError
from solverapp.core.formats.text import some
from solverapp.core.formats.tools.adapters import is_from, kind_of
from solverapp.core.formats.tools.extensive_forms import from_linopy
from solverapp.core.model.problem import Problem


def from_pypsa(
    network: Any, *, extra_functionality: Callable[[Any, Any], object] | None = None, **keywords: Any
) -> Problem:
    """The problem that `network.optimize()` would solve. The network keeps any model that it has.

    `extra_functionality(network, snapshots)` may add to the model, and `keywords` go to `create_model`.
    """
    if not is_from(network, "pypsa", "Network"):
        raise InputError(f"from_pypsa takes a PyPSA Network; got {kind_of(network)}")
    if not network.has_scenarios:
        raise InputError("the network has no scenarios; give it some with set_scenarios")
    if network.has_risk_preference:
        raise InputError(
            "the network's risk preference ties its scenarios together in the row CVaR-def; import it "
            "without one, and give solve the options risk_weight and risk_level"
        )
    before = dict(vars(network))
    try:
        model = network.optimize.create_model(**keywords)
        if extra_functionality is not None:
            snapshots = keywords.get("snapshots")
            extra_functionality(network, network.snapshots if snapshots is None else snapshots)
    finally:
        vars(network).update(before)
    problem = from_linopy(model, network.scenario_weightings["weight"])
    earlier = before.get("_model")
    if (
        own := []
        if earlier is None
        else [name for name in earlier.constraints if name not in model.constraints]
    ):
        note = f"the model was built afresh, without {some(own)}; add those in extra_functionality"
        problem = replace(problem, warnings=(*problem.warnings, note))
    return replace(problem, name=network.name or problem.name)


def _capacities(network: Any) -> list[tuple[Any, str, str]]:
    """Each asset's component, the attribute that is its capacity, and its name."""
    from pypsa.descriptors import nominal_attrs

    return [
        (network.components[kind], attribute, name)
        for kind, attribute in nominal_attrs.items()
        for name in network.components[kind].static.index.unique("name")
    ]


def variable_names(network: Any) -> list[str]:
    return [f"{component.name}-{attribute}[{name}]" for component, attribute, name in _capacities(network)]


def is_capacity(variable: str) -> bool:
    """A plan also holds such things as numbers of modules, for which a network has no place."""
    return variable.partition("[")[0].endswith("_nom")


def set_values(network: Any, values: dict[int, float], fix: bool) -> None:
    capacities = _capacities(network)
    for place, number in values.items():
        component, attribute, name = capacities[place]
        static = component.static
        rows = static.index.get_level_values("name") == name
        static.loc[rows, f"{attribute}_opt"] = number
        if fix:
            static.loc[rows, attribute] = number
            static.loc[rows, f"{attribute}_extendable"] = False
