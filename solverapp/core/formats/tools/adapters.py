"""Finds the module that reads and writes a user's object."""

from importlib import import_module
from types import ModuleType

_ADAPTERS = {
    ("pyomo", "BlockData"): "pyomo_models",
    ("pulp", "LpProblem"): "pulp_models",
    ("linopy", "Model"): "linopy_models",
    ("mip", "Model"): "mip_models",
    ("highspy", "Highs"): "highs_models",
    ("highspy", "_Highs"): "highs_models",
}
TOOLS = "Pyomo (a ConcreteModel), PuLP, linopy, python-mip or highspy"


def is_from(thing: object, package: str, class_name: str) -> bool:
    return (package, class_name) in _ancestry(thing)


def _ancestry(thing: object) -> list[tuple[str, str]]:
    return [(kind.__module__.partition(".")[0], kind.__name__) for kind in type(thing).__mro__]


def adapter_of(model: object) -> ModuleType | None:
    for ancestor in _ancestry(model):
        if ancestor in _ADAPTERS:
            return import_module(f"{__package__}.{_ADAPTERS[ancestor]}")
    return None


def kind_of(thing: object) -> str:
    """For a message."""
    package, name = _ancestry(thing)[0]
    return "None" if thing is None else name if package == "builtins" else f"{package}'s {name}"
