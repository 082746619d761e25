"""The solver. The names in `__all__` are its public surface; everything else is internal."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from solverapp.core.analysis.plan_value import Evaluation, evaluate
    from solverapp.core.analysis.reduction import Reduction, reduce_scenarios
    from solverapp.core.analysis.value import Analysis, analyze
    from solverapp.core.errors import Cancelled, InputError, NotApplicableError, NumericalError
    from solverapp.core.families.registry import generate
    from solverapp.core.formats.browsing import find_entries
    from solverapp.core.formats.changes import change
    from solverapp.core.formats.plan_file import read_plan
    from solverapp.core.formats.reading import read
    from solverapp.core.formats.tools.extensive_forms import from_linopy
    from solverapp.core.formats.tools.importing import from_models, from_mpisppy
    from solverapp.core.formats.tools.pypsa_networks import from_pypsa
    from solverapp.core.formats.tools.write_back import write_plan
    from solverapp.core.formats.writing import write
    from solverapp.core.model.builder import Stage, build_tree, build_two_stage
    from solverapp.core.model.builder_choices import decision_dependent
    from solverapp.core.model.builder_markov import build_markov
    from solverapp.core.model.laws import Discrete, LogNormal, Normal, Poisson, Triangular, Uniform
    from solverapp.core.model.linear import Sense
    from solverapp.core.model.problem import Problem
    from solverapp.core.model.result import Result, Status, TracePoint
    from solverapp.core.model.softening import soften
    from solverapp.core.policy.answers import Recourse, StageDecision
    from solverapp.core.policy.building import build_policy
    from solverapp.core.policy.histories import UnseenHistoryError
    from solverapp.core.policy.policy import Policy, load_policy
    from solverapp.core.reporting.report import Report, report
    from solverapp.core.reporting.what_if import Sweep, WhatIf, sweep, what_if
    from solverapp.core.simulation.simulating import Simulation, simulate
    from solverapp.core.solving import solve
    from solverapp.core.transforms.markov_fit import fit_markov
    from solverapp.core.transforms.sampling import sample

__all__ = [
    "Analysis",
    "Cancelled",
    "Discrete",
    "Evaluation",
    "InputError",
    "LogNormal",
    "Normal",
    "NotApplicableError",
    "NumericalError",
    "Poisson",
    "Policy",
    "Problem",
    "Recourse",
    "Reduction",
    "Report",
    "Result",
    "Sense",
    "Simulation",
    "Stage",
    "StageDecision",
    "Status",
    "Sweep",
    "TracePoint",
    "Triangular",
    "Uniform",
    "UnseenHistoryError",
    "WhatIf",
    "analyze",
    "build_markov",
    "build_policy",
    "build_tree",
    "build_two_stage",
    "change",
    "decision_dependent",
    "evaluate",
    "find_entries",
    "fit_markov",
    "from_linopy",
    "from_models",
    "from_mpisppy",
    "from_pypsa",
    "generate",
    "load_policy",
    "read",
    "read_plan",
    "reduce_scenarios",
    "report",
    "sample",
    "simulate",
    "soften",
    "solve",
    "sweep",
    "what_if",
    "write",
    "write_plan",
]

# Each name is imported on first use, so that a command pays only for what it needs.
_HOMES = {
    "analysis.plan_value": ("Evaluation", "evaluate"),
    "analysis.reduction": ("Reduction", "reduce_scenarios"),
    "analysis.value": ("Analysis", "analyze"),
    "errors": ("Cancelled", "InputError", "NotApplicableError", "NumericalError"),
    "families.registry": ("generate",),
    "formats.browsing": ("find_entries",),
    "formats.changes": ("change",),
    "formats.plan_file": ("read_plan",),
    "formats.reading": ("read",),
    "formats.tools.extensive_forms": ("from_linopy",),
    "formats.tools.importing": ("from_models", "from_mpisppy"),
    "formats.tools.pypsa_networks": ("from_pypsa",),
    "formats.tools.write_back": ("write_plan",),
    "formats.writing": ("write",),
    "model.builder": ("Stage", "build_tree", "build_two_stage"),
    "model.builder_choices": ("decision_dependent",),
    "model.builder_markov": ("build_markov",),
    "model.laws": ("Discrete", "LogNormal", "Normal", "Poisson", "Triangular", "Uniform"),
    "model.linear": ("Sense",),
    "model.problem": ("Problem",),
    "model.result": ("Result", "Status", "TracePoint"),
    "model.softening": ("soften",),
    "policy.answers": ("Recourse", "StageDecision"),
    "policy.building": ("build_policy",),
    "policy.histories": ("UnseenHistoryError",),
    "policy.policy": ("Policy", "load_policy"),
    "reporting.report": ("Report", "report"),
    "reporting.what_if": ("Sweep", "WhatIf", "sweep", "what_if"),
    "simulation.simulating": ("Simulation", "simulate"),
    "solving": ("solve",),
    "transforms.markov_fit": ("fit_markov",),
    "transforms.sampling": ("sample",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
