"""A problem from a function that builds one scenario's model."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.comparing.collecting import compare, staged_by_nodes, staged_by_patterns
from solverapp.core.formats.comparing.differences import differences_of
from solverapp.core.formats.comparing.node_lists import Node, NodeLists
from solverapp.core.formats.comparing.snapshot import Snapshot
from solverapp.core.formats.reading import read_model_file
from solverapp.core.formats.sources import Allowance, Source
from solverapp.core.formats.staging import Patterns, column_stages, stage_patterns
from solverapp.core.formats.tools.adapters import TOOLS, adapter_of, kind_of
from solverapp.core.formats.tools.mip_models import with_lazy_rows
from solverapp.core.formats.tools.scenario_lists import (
    checked_weight,
    distinct_names,
    listed_scenarios,
    weights_of,
)
from solverapp.core.model.problem import Problem


def from_models(
    build: Callable[[Any], Any],
    scenarios: Any,
    *,
    first_stage: Patterns | None = None,
    stages: Iterable[Patterns] | None = None,
    probabilities: Any = None,
    period: str | None = None,
) -> Problem:
    """Builds each scenario's model, and finds what is random by comparing them.

    `build(scenario)` returns a model of Pyomo, PuLP, linopy, python-mip or highspy, or the path of an LP or
    MPS file. It gets the items of a list, the values of a dict by name, or the rows of a data frame.
    `first_stage` gives patterns of the first-stage variables' names, and `stages` a list of them for each
    stage; the other variables form one more. `probabilities` is a list, a dict or series by name, or the name
    of a column. Without it, a column or key `probability` counts, or else all are equal.
    `period`, as "FAMILY:N", gives the stages by an index instead.
    """
    if not callable(build):
        raise InputError(f"build is a function that returns one scenario's model; got {kind_of(build)}")
    patterns, listed = stage_patterns(first_stage, stages), listed_scenarios(scenarios)
    weights = weights_of(probabilities, listed)

    def model_of(at: int) -> Snapshot:
        return _snapshot(with_lazy_rows(lambda: build(listed.data[at])))

    if not (patterns or period):
        # This refuses, and shows the first model's families without building the rest.
        column_stages(differences_of(compare(listed.names[:1], model_of)).core, None)
    return staged_by_patterns(compare(listed.names, model_of), listed.names, weights, patterns, period=period)


def _snapshot(model: Any) -> Snapshot:
    if isinstance(model, str | os.PathLike):
        return Snapshot.of_file(read_model_file(Source.on_disk(Path(model), Allowance())))
    if (adapter := adapter_of(model)) is None:
        raise InputError(
            f"the function must return a model of {TOOLS}, or the path of an LP or MPS file; "
            f"got {kind_of(model)}"
        )
    return adapter.snapshot(model)


def from_mpisppy(scenario_creator: Callable[..., Any], names: Iterable[str], **keywords: Any) -> Problem:
    """The problem that mpi-sppy would solve, from `scenario_creator(name, **keywords)` for each name."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f"names is a list of the scenarios' names; got {kind_of(names)}")
    keys = list(names)
    labels, tree = distinct_names(keys), NodeLists()
    stated: dict[int, Any] = {}

    def model_of(at: int) -> Snapshot:
        model = scenario_creator(keys[at], **keywords)
        if (nodes := getattr(model, "_mpisppy_node_list", None)) is None:
            raise InputError("the model has no _mpisppy_node_list; call sputils.attach_root_node on it")
        tree.add([_node(each) for each in sorted(nodes, key=lambda each: each.stage)])
        if (probability := getattr(model, "_mpisppy_probability", None)) not in (None, "uniform"):
            stated[at] = probability
        # Such a model is named after its scenario.
        return replace(_snapshot(model), name="")

    models = compare(labels, model_of)
    weights = [checked_weight(stated.get(at, 1 / len(keys)), label) for at, label in enumerate(labels)]
    return staged_by_nodes(models, labels, np.array(weights), tree)


def _node(node: Any) -> Node:
    variables = (*node.nonant_vardata_list, *getattr(node, "nonant_ef_suppl_vardata_list", ()))
    return Node(node.name, tuple(variable.name for variable in variables))
