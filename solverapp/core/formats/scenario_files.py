"""Reads one LP or MPS file for each scenario, with mpi-sppy's JSON files or with patterns."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from pydantic import BaseModel, Field

from solverapp.core.errors import InputError
from solverapp.core.formats.comparing.collecting import compare, staged_by_nodes, staged_by_patterns
from solverapp.core.formats.comparing.node_lists import Node, NodeLists
from solverapp.core.formats.comparing.snapshot import Snapshot
from solverapp.core.formats.json_files import read_json
from solverapp.core.formats.model_file import ModelFile
from solverapp.core.formats.plan_file import parse_plan
from solverapp.core.formats.reading import read_model_file
from solverapp.core.formats.scenario_folders import is_probabilities, scenario_files, states_its_stages
from solverapp.core.formats.sections import located
from solverapp.core.formats.sources import Source, split_name
from solverapp.core.formats.staging import Patterns, name_patterns, stage_patterns
from solverapp.core.formats.text import decode, some
from solverapp.core.formats.tools.scenario_lists import Scenarios, checked_weight, weights_of
from solverapp.core.model.arrays import Floats
from solverapp.core.model.problem import Problem


class _ScenarioData(BaseModel):
    probability: float | str | None = Field(None, alias="scenProb")


class _TreeNode(BaseModel):
    variables: tuple[str, ...] = Field(alias="nonAnts")


class _TreeData(BaseModel):
    nodes: dict[str, _TreeNode]


class _NodesFile(BaseModel):
    scenario: _ScenarioData = Field(alias="scenarioData")
    tree: _TreeData = Field(alias="treeData")


def first_model(sources: Sequence[Source]) -> ModelFile:
    """To show while the stages are chosen."""
    return read_model_file(scenario_files(sources)[0].model)


def read_scenario_files(
    sources: Sequence[Source],
    first_stage: Patterns | None = None,
    stages: Iterable[Patterns] | None = None,
    encoding: str | None = None,
    period: str | None = None,
) -> Problem:
    """`sources` are a package's `scenarios`."""
    files, patterns = scenario_files(sources), stage_patterns(first_stage, stages)
    names, has_nodes = [file.name for file in files], states_its_stages(sources)
    if has_nodes and (patterns or period):
        raise InputError("the *_nonants.json files state the stages; give either those or patterns")
    if not (has_nodes or patterns or period):
        raise InputError(
            f"there are several models ({some(file.model.name for file in files)}). If each is a scenario, "
            "name the first-stage variables (first_stage, or --first-stage on the command line); "
            "the first has " + some(name_patterns(first_model(sources).model), 8)
        )

    def model_of(at: int) -> Snapshot:
        with files[at].model.briefly() as source:
            return Snapshot.of_file(read_model_file(source, encoding))

    if has_nodes:
        tree, weights = NodeLists(), []
        for file in files:
            assert file.nodes is not None
            weights.append(_add_nodes(file.nodes, file.name, tree, len(files)))
        problem = staged_by_nodes(compare(names, model_of), names, np.array(weights), tree)
    else:
        tables = [source for source in sources if is_probabilities(source)]
        listed = _listed_weights(tables, names, encoding)
        equal = f"there is no probabilities.csv, so these scenarios are equally likely: {some(names)}"
        notes = [] if tables else [equal]
        problem = staged_by_patterns(compare(names, model_of), names, listed, patterns, notes, period)
    return replace(problem, name=files[0].model.folder.rpartition("/")[2] or problem.name)


def _add_nodes(source: Source, scenario: str, tree: NodeLists, count: int) -> float:
    """Returns the scenario's probability."""
    with source.briefly(), located(source.name):
        found = read_json(source, _NodesFile, "one of mpi-sppy's *_nonants.json files")
        # A node's name is its parent's with one more number: ROOT, ROOT_0, ROOT_0_1.
        nodes = sorted(found.tree.nodes.items(), key=lambda pair: pair[0].count("_"))
        tree.add([Node(name, node.variables) for name, node in nodes])
        probability = found.scenario.probability
        return 1 / count if probability in (None, "uniform") else checked_weight(probability, scenario)


def _named_numbers(text: str) -> dict[str, float]:
    """A list of probabilities is laid out as a plan is, under other headings."""

    def as_for_a_plan(headings: re.Match[str]) -> str:
        line = re.sub(r"(?i)\b(scenario|file)s?([ _]name)?\b", "column", headings[0])
        return re.sub(r"(?i)\b(prob\w*|weights?)\b", "value", line)

    try:
        return parse_plan(re.sub(r"(?m)^[^\d\n]+$", as_for_a_plan, text))
    except InputError as error:
        cause = f"expected the columns scenario and probability ({error.cause.partition(';')[0]})"
        raise InputError(
            cause.replace("a plan's ", "").replace("no plan", "no number"), line=error.line
        ) from None


def _listed_weights(tables: Sequence[Source], names: list[str], encoding: str | None) -> Floats:
    scenarios = Scenarios(names, names, names)
    if not tables:
        return weights_of(None, scenarios)
    if len(tables) > 1:
        raise InputError(f"there are several files of probabilities: {some(table.name for table in tables)}")
    with located(tables[0].name):
        listed = _named_numbers(decode(tables[0].data, tables[0].name, encoding))
        stems = {split_name(name)[0]: weight for name, weight in listed.items()}
        return weights_of(
            stems if len(stems) == len(listed) and stems.keys() == set(names) else listed, scenarios
        )
