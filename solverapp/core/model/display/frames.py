"""Decisions as data frames: one for each family, with an index level for each of its indices."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from itertools import compress
from typing import Any, Self, TypeAlias

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.model.arrays import Flags, Floats, Ints
from solverapp.core.model.names.families import Family
from solverapp.core.model.names.matcher import Names
from solverapp.core.model.options import unknown_name

# pandas is optional, so its types cannot be named.
DataFrame: TypeAlias = Any

_WHOLE = re.compile(r"0|-?[1-9][0-9]{0,17}")


def pandas() -> Any:
    try:
        return import_module("pandas")
    except ImportError:
        raise ImportError("data frames need pandas; install it with `pip install pandas`") from None


def family_named(name: str, families: Sequence[Family], advice: str = "") -> Family:
    """Also by a pattern such as `ship[*]`."""
    known = Names(family.name for family in families)
    found = known.find(str(name)) or known.find(re.sub(r"[\[(_]?\*[\])]?$", "", str(name)))
    if len(found) != 1:
        raise InputError(unknown_name("family", str(name), known.names).cause + advice)
    return families[found[0]]


def families_among(columns: Names, is_chosen: Flags) -> list[Family]:
    """The model's families, each cut down to the chosen columns."""
    kept = ((family, is_chosen[family.members]) for family in columns.families)
    return [
        Family(family.name, family.members[flags], tuple(compress(family.indices, flags)))
        for family, flags in kept
        if flags.any()
    ]


def family_frame(
    family: Family,
    values: Floats,
    names: Sequence[str] | None = None,
    *,
    outer: Mapping[str, Any] | None = None,
    members: Ints | None = None,
) -> DataFrame:
    """Row k has `values[k]`, for member k or else `members[k]`. `outer` are levels before the family's."""
    levels = [_typed(labels) for labels in zip(*family.indices, strict=True)] or [
        np.array([family.name], object)
    ]
    if names is None:
        names = [f"index_{at + 1}" for at in range(family.width)] or ["column"]
    elif len(names := [names] if isinstance(names, str) else list(names)) != len(levels):
        raise InputError(f"{family.name} needs {len(levels)} names, one for each index; got {len(names)}")
    arrays = [*(outer or {}).values(), *(level if members is None else level[members] for level in levels)]
    index = pandas().MultiIndex.from_arrays(arrays, names=[*(outer or {}), *names])
    return pandas().DataFrame(
        {"value": values}, index=index if len(arrays) > 1 else index.get_level_values(0)
    )


def _typed(labels: Sequence[str]) -> np.ndarray:
    """Periods and other counts become numbers, so that they sort and join as the user's own do."""
    if all(map(_WHOLE.fullmatch, set(labels))):
        return np.array(list(map(int, labels)))
    return np.array(labels, dtype=object)


@dataclass(frozen=True)
class ByFamily:
    """One set of decisions. A column that they leave out has the value `missing`."""

    names: Sequence[str]
    families: Sequence[Family]
    decisions: Mapping[str, float]
    missing: float = 0.0

    @classmethod
    def of(cls, decisions: Mapping[str, float]) -> Self:
        columns = Names(decisions)
        return cls(columns.names, columns.families, decisions)

    def values(self, family: Family) -> list[float]:
        return [self.decisions.get(self.names[at], self.missing) for at in family.members]

    def frame(self, family: str, names: Sequence[str] | None, advice: str = "") -> DataFrame:
        found = family_named(family, self.families, advice)
        return family_frame(found, np.array(self.values(found), dtype=float), names)

    def frames(self) -> dict[str, DataFrame]:
        return {
            each.name: family_frame(each, np.array(self.values(each), dtype=float)) for each in self.families
        }


def node_frame(nodes: Iterable[Mapping[str, Any]], family: str, names: Sequence[str] | None) -> DataFrame:
    """The nodes list no zeros, and so the frame has none."""
    cells = [(node["node"], name, value) for node in nodes for name, value in node["decisions"].items()]
    columns = Names(dict.fromkeys(name for _, name, _ in cells))
    found = family_named(family, columns.families)
    member = {columns.names[column]: at for at, column in enumerate(found.members)}
    numbers, used, values = zip(*(cell for cell in cells if cell[1] in member), strict=True)
    members = np.array([member[name] for name in used])
    return family_frame(found, np.array(values), names, outer={"node": numbers}, members=members)
