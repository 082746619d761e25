"""Stages and a tree as mpi-sppy states them: each scenario lists its nodes, and each node its variables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.formats.text import some
from solverapp.core.model.arrays import Ints
from solverapp.core.model.linear import LinearModel


@dataclass(frozen=True)
class Node:
    name: str
    variables: tuple[str, ...]


def _as_pyomo_writes(name: str) -> str:
    """No looser match will do: a listed variable may be missing, and must not be taken for another."""
    return re.sub(r"[^A-Za-z0-9()]", "_", name.translate(str.maketrans("[]{}", "()()")))


class NodeLists:
    def __init__(self) -> None:
        self._first: Sequence[Node] = ()
        # For each stage, by a node's name: its number, its parent's name and its variables.
        self._known: list[dict[str, tuple[int, str, tuple[str, ...]]]] = []
        self._paths: list[list[int]] = []

    def add(self, path: Sequence[Node]) -> None:
        """One scenario's nodes, from the root to the last one above its leaf."""
        if not path:
            raise InputError("the list of tree nodes is empty")
        if not self._paths:
            self._first, self._known = path, [{} for _ in path]
        if len(path) != len(self._first) or path[0].name != self._first[0].name:
            raise InputError(
                f"its nodes are {some(node.name for node in path)}, and the first scenario's "
                f"{some(node.name for node in self._first)}; all need the same root and number of stages"
            )
        numbers, parent = [], ""
        for node, first, known in zip(path, self._first, self._known, strict=True):
            if node.variables != first.variables and (odd := set(node.variables) ^ set(first.variables)):
                raise InputError(
                    f"node {node.name} and the first scenario's node {first.name} must list the same "
                    f"variables, but only one of them has {some(sorted(odd))}"
                )
            variables = first.variables if node.variables == first.variables else node.variables
            number, known_parent, order = known.setdefault(node.name, (len(known), parent, variables))
            if known_parent != parent:
                raise InputError(f"node {node.name} follows both {known_parent} and {parent}")
            if order != variables:
                raise InputError(
                    f"node {node.name} lists its variables in another order than before; mpi-sppy pairs them "
                    "by place, and smipweb by name"
                )
            numbers.append(number)
            parent = node.name
        self._paths.append([*numbers, len(self._paths)])

    @property
    def nodes(self) -> Ints:
        return np.array(self._paths, dtype=np.int64)

    def column_stages(self, model: LinearModel) -> tuple[Ints, list[str]]:
        """With warnings. A writer leaves out of its file the variables that are fixed or unused."""
        stage, missing = np.full(model.column_count, len(self._first)), []
        places = {name: place for place, name in enumerate(model.column_names)}
        for number, node in enumerate(self._first):
            for name in node.variables:
                if (place := places.get(name, places.get(_as_pyomo_writes(name)))) is None:
                    missing.append(name)
                else:
                    stage[place] = min(stage[place], number)
        if stage.all():
            raise InputError(f"the models have none of the variables of node {self._first[0].name}")
        return stage, [f"variables that the nodes list but no model has: {some(missing)}"] * bool(missing)
