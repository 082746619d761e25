"""Tells a set of files with one model for each scenario, and sorts it, without parsing any of them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from solverapp.core.errors import InputError
from solverapp.core.formats.roles import ROLE_OF_SUFFIX, Role, role_of
from solverapp.core.formats.sources import Source
from solverapp.core.formats.text import some

# In order of preference, for a scenario that has both.
MODEL_SUFFIXES = (".lp", ".mps")
_NODES_MARK, _RHO_MARK = "_nonants", "_rho"


@dataclass(frozen=True)
class ScenarioFile:
    name: str
    model: Source
    # mpi-sppy's NAME_nonants.json.
    nodes: Source | None


def _is_nodes(source: Source) -> bool:
    return source.suffix == ".json" and source.stem.lower().endswith(_NODES_MARK)


def is_probabilities(source: Source) -> bool:
    return source.suffix in (".csv", ".tsv", ".txt") and source.stem.lower() in (
        "probabilities",
        "probability",
    )


def states_its_stages(sources: Sequence[Source]) -> bool:
    """Whether mpi-sppy's JSON files are there, so that no patterns are needed."""
    return any(map(_is_nodes, sources))


def _share_names(models: Sequence[Source]) -> bool:
    return len({(source.stem, source.suffix) for source in models}) < len(models)


def scenario_sources(sources: Sequence[Source]) -> list[Source]:
    """Those that count, the models first; nothing if these files are not one model for each scenario."""
    models = [source for source in sources if source.suffix in MODEL_SUFFIXES]
    beside = [source for source in sources if _is_nodes(source) or is_probabilities(source)]
    if states_its_stages(beside) and models:
        return models + beside
    if len({source.stem for source in models}) < 2 and not _share_names(models):
        return []
    for source in sources:
        is_expected = (
            source.suffix in MODEL_SUFFIXES or is_probabilities(source) or source.stem.endswith(_RHO_MARK)
        )
        if ROLE_OF_SUFFIX.get(source.suffix, Role.BUNDLE) is not Role.BUNDLE and not is_expected:
            return []
    # Some give all three SMPS files the ending .mps.
    return models + beside if all(role_of(source) in (Role.MODEL, None) for source in models[:3]) else []


def scenario_files(sources: Sequence[Source]) -> list[ScenarioFile]:
    """In natural order: s2 before s10. Where files share a name, their folders tell the scenarios apart."""
    models = [source for source in sources if source.suffix in MODEL_SUFFIXES]
    by_folder = _share_names(models)

    def name_of(source: Source, stem: str) -> str:
        return str(PurePosixPath(source.folder, stem)) if by_folder else stem

    for (name, _), count in Counter((name_of(each, each.stem), each.suffix) for each in models).items():
        if count > 1:
            raise InputError(f"there are {count} files for scenario {name}")
    preferred = sorted(models, key=lambda source: -MODEL_SUFFIXES.index(source.suffix))
    model_of = {name_of(source, source.stem): source for source in preferred}
    nodes_of = {name_of(each, each.stem[: -len(_NODES_MARK)]): each for each in sources if _is_nodes(each)}
    if orphans := nodes_of.keys() - model_of.keys():
        raise InputError(f"there is a JSON file but no LP or MPS file for {some(sorted(orphans))}")
    if nodes_of and (bare := model_of.keys() - nodes_of.keys()):
        raise InputError(
            f"these files are missing: {some(f'{name}{_NODES_MARK}.json' for name in sorted(bare))}"
        )
    return [ScenarioFile(name, model_of[name], nodes_of.get(name)) for name in sorted(model_of, key=_natural)]


def _natural(name: str) -> list[str]:
    return [*(part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", name)), name]
