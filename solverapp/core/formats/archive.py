"""The .smipz archive: a zip file with a JSON manifest and raw little-endian arrays, for any problem.

docs/reference/stored-formats.md describes the layout. Stored archives must stay readable, so a change of
layout takes a new version number and keeps the code that reads the old one.
"""

import json
import math
import os
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.formats.sections import located
from solverapp.core.formats.sources import Allowance, read_member, unpacking
from solverapp.core.formats.targets import replacing
from solverapp.core.model.blocks import Block, ContinuousBlock, DiscreteBlock, IndependentBlocks, Law
from solverapp.core.model.chance import ChanceConstraint, ViolationLimit
from solverapp.core.model.dependence import Dependence, all_choices
from solverapp.core.model.entries import RandomEntries
from solverapp.core.model.feeds import FedEntries
from solverapp.core.model.linear import LinearModel, Sense
from solverapp.core.model.markov import MarkovChain, MarkovStage
from solverapp.core.model.problem import Distribution, Problem
from solverapp.core.model.tree import ScenarioTree

MANIFEST = "problem.json"
FORMAT = "smipweb-problem"
# A problem is written in the oldest version that holds it, so that as many releases as possible read it.
VERSION = 3
_VECTORS = ("cost", "rhs", "ranges", "lower", "upper")

Place = str | os.PathLike[str] | IO[bytes]


def write_archive(problem: Problem, target: Place) -> None:
    """Equal problems give equal bytes."""
    if isinstance(target, str | os.PathLike):
        with replacing(Path(target)) as stream:
            return write_archive(problem, stream)
    manifest, arrays = _describe(problem)
    with zipfile.ZipFile(target, "w") as archive:
        store_member(archive, MANIFEST, json.dumps(manifest, allow_nan=False, separators=(",", ":")).encode())
        for name, array in arrays.items():
            store_array(archive, name, array)


def store_array(archive: zipfile.ZipFile, name: str, array: NDArray[Any]) -> None:
    kind = "f8" if array.dtype.kind == "f" else "i8"
    store_member(archive, f"{name}.{kind}", np.ascontiguousarray(array, dtype=f"<{kind}").tobytes())


def store_member(archive: zipfile.ZipFile, name: str, data: bytes) -> None:
    member = zipfile.ZipInfo(name, date_time=(1980, 1, 1, 0, 0, 0))
    member.create_system, member.external_attr = 3, 0o644 << 16
    archive.writestr(member, data, zipfile.ZIP_DEFLATED, compresslevel=1)


def _sparse_arrays(name: str, matrix: sparse.csr_array) -> dict[str, NDArray[Any]]:
    matrix = sparse.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    cells = matrix.tocoo()
    return {f"{name}_row": cells.row, f"{name}_column": cells.col, f"{name}_value": cells.data}


def _floats(*parts: NDArray[Any]) -> NDArray[np.float64]:
    return np.concatenate([np.empty(0), *(part.ravel() for part in parts)])


def _oldest_version(problem: Problem) -> int:
    if problem.dependence:
        return 3
    if problem.expected_rows or any(each.conditional for each in problem.chance_constraints):
        return 3
    return 2 if isinstance(problem.distribution, MarkovChain) else 1


def _describe(problem: Problem) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    core, entries, distribution = problem.core, problem.entries, problem.distribution
    manifest: dict[str, Any] = {
        "format": FORMAT,
        "version": _oldest_version(problem),
        "name": problem.name,
        "sense": core.sense.value,
        "constant": float(core.constant),
        "objective": core.objective_name,
        "columns": core.column_names,
        "rows": core.row_names,
        "row_kinds": "".join(core.row_kind),
        "stages": problem.stage_names,
        "chance_constraints": [
            {"name": each.name, "rows": list(map(int, each.rows)), "probability": float(each.probability)}
            | ({"conditional": True} if each.conditional else {})
            for each in problem.chance_constraints
        ],
        "violation_limits": [
            {"name": each.name, "row": int(each.row), "limit": float(each.limit)}
            for each in problem.violation_limits
        ],
        "warnings": problem.warnings,
    }
    if problem.expected_rows:
        manifest["expected_rows"] = list(map(int, problem.expected_rows))
    if problem.feeds:
        manifest["feeds"] = list(map(vars, problem.feeds))
    arrays: dict[str, NDArray[Any]] = {name: _floats(getattr(core, name)) for name in _VECTORS}
    arrays |= _sparse_arrays("matrix", core.matrix)
    arrays |= {"integer": core.integer, "column_stage": problem.column_stage, "row_stage": problem.row_stage}
    arrays |= {"entry_kind": entries.kind, "entry_row": entries.row, "entry_column": entries.column}
    if dependence := problem.dependence:
        manifest["choosing_columns"] = list(map(int, dependence.columns))
        arrays |= _sparse_arrays("choices", dependence.probabilities)
    if isinstance(distribution, ScenarioTree):
        manifest["tree"] = {"names": distribution.names}
        arrays["values"] = np.asarray(distribution.values, dtype=float)
        arrays |= {"probabilities": _floats(distribution.probabilities), "nodes": distribution.nodes}
    elif isinstance(distribution, MarkovChain):
        stages = distribution.stages
        manifest["chain"] = [{"states": each.state_names, "shape": each.values.shape} for each in stages]
        arrays["values"] = _floats(*(stage.values for stage in stages))
        arrays["probabilities"] = _floats(*(stage.probabilities for stage in stages))
        arrays["transitions"] = _floats(*(stage.transition for stage in stages))
        arrays["outcome_state"] = np.concatenate([stage.state for stage in stages])
        arrays["chain_entries"] = np.concatenate([stage.entries for stage in stages])
    else:
        manifest["blocks"] = [_describe_block(block) for block in distribution.blocks]
        discrete = [block for block in distribution.blocks if isinstance(block, DiscreteBlock)]
        arrays["values"] = _floats(*(block.values for block in discrete))
        arrays["probabilities"] = _floats(*(block.probabilities for block in discrete))
        arrays |= {"shift": _floats(distribution.shift), **_sparse_arrays("loading", distribution.loading)}
    return manifest, arrays


def _describe_block(block: Block) -> dict[str, Any]:
    common = {"name": block.name, "stage": int(block.stage)}
    if isinstance(block, DiscreteBlock):
        return {**common, "law": "discrete", "shape": block.values.shape}
    return {**common, "law": block.law.value, "parameters": list(map(float, block.parameters))}


def read_archive(source: Place, *, name: str | None = None, max_unpacked_bytes: int | None = None) -> Problem:
    """`name` is the file's name in messages. Without a limit, free memory is the limit."""
    name = name or (Path(source).name if isinstance(source, str | os.PathLike) else "the archive")
    with located(name), unpacking(name), zipfile.ZipFile(source) as archive:
        if max_unpacked_bytes is not None:
            Allowance(max_unpacked_bytes).spend(sum(member.file_size for member in archive.infolist()), name)
        if MANIFEST not in archive.namelist():
            raise InputError(f"this is not a problem archive: it has no {MANIFEST}")
        try:
            return _Reader(archive, name).problem()
        except (KeyError, TypeError, AttributeError) as error:
            raise InputError(f"the archive is damaged ({str(error)[:120]})") from None


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise TypeError("a name is not text")
    return value


def _texts(values: list[object]) -> tuple[str, ...]:
    return tuple(map(_text, values))


def _feed(data: dict[str, Any]) -> FedEntries:
    factors, shifts = (tuple(map(float, data[key])) for key in ("factors", "shifts"))
    if not np.isfinite([*factors, *shifts]).all():
        raise TypeError("a feed's number is not finite")
    return FedEntries(_text(data["heading"]), _texts(data["entries"]), factors, shifts)


class _Reader:
    def __init__(self, archive: zipfile.ZipFile, file: str) -> None:
        self.archive, self.file = archive, file
        self.manifest = json.loads(self._bytes(MANIFEST))
        if self.manifest["format"] != FORMAT:
            raise InputError("this is not a problem archive")
        if (version := self.manifest["version"]) not in range(1, VERSION + 1):
            raise InputError(
                f"the archive has version {version}, and this release reads up to {VERSION}; upgrade smipweb"
            )

    def _bytes(self, name: str) -> bytes:
        return read_member(self.archive, self.archive.getinfo(name), self.file)

    def _floats(self, name: str) -> NDArray[np.float64]:
        return np.frombuffer(self._bytes(f"{name}.f8"), "<f8").astype(np.float64)

    def _ints(self, name: str) -> NDArray[np.int64]:
        return np.frombuffer(self._bytes(f"{name}.i8"), "<i8").astype(np.int64)

    def _sparse(self, name: str, shape: tuple[int, int]) -> sparse.csr_array:
        places = (self._ints(f"{name}_row"), self._ints(f"{name}_column"))
        return sparse.csr_array((self._floats(f"{name}_value"), places), shape=shape)

    def problem(self) -> Problem:
        manifest = self.manifest
        columns, rows, stages = (_texts(manifest[key]) for key in ("columns", "rows", "stages"))
        core = LinearModel(
            column_names=columns,
            row_names=rows,
            matrix=self._sparse("matrix", (len(rows), len(columns))),
            row_kind=np.array(list(_text(manifest["row_kinds"])), dtype="U1"),
            integer=self._ints("integer") != 0,
            constant=float(manifest["constant"]),
            sense=Sense(manifest["sense"]),
            objective_name=_text(manifest["objective"]),
            **{name: self._floats(name) for name in _VECTORS},
        )
        entries = RandomEntries(*(self._ints(f"entry_{part}") for part in ("kind", "row", "column")))
        problem = Problem(
            name=_text(manifest["name"]),
            core=core,
            stage_names=stages,
            column_stage=self._ints("column_stage"),
            row_stage=self._ints("row_stage"),
            entries=entries,
            distribution=self._distribution(len(entries), len(stages)),
            chance_constraints=tuple(
                ChanceConstraint(
                    _text(each["name"]),
                    tuple(map(int, each["rows"])),
                    float(each["probability"]),
                    each.get("conditional") is True,
                )
                for each in manifest["chance_constraints"]
            ),
            violation_limits=tuple(
                ViolationLimit(_text(each["name"]), int(each["row"]), float(each["limit"]))
                for each in manifest["violation_limits"]
            ),
            expected_rows=tuple(map(int, manifest.get("expected_rows", ()))),
            warnings=_texts(manifest["warnings"]),
            feeds=tuple(_feed(each) for each in manifest.get("feeds", ())),
        )
        return self._with_dependence(problem) if "choosing_columns" in manifest else problem

    def _with_dependence(self, problem: Problem) -> Problem:
        columns, tree = tuple(map(int, self.manifest["choosing_columns"])), problem.distribution
        if not isinstance(tree, ScenarioTree):
            raise TypeError("the choices have no list of scenarios")
        dependence = Dependence(
            columns, self._sparse("choices", (len(all_choices(len(columns))), tree.count))
        )
        tree = replace(tree, probabilities=dependence.average)
        return replace(problem, distribution=tree, dependence=dependence)

    def _chain(self, values: NDArray[np.float64], probabilities: NDArray[np.float64]) -> MarkovChain:
        left: list[NDArray[Any]] = [self._floats("transitions"), self._ints("chain_entries")]
        left += [self._ints("outcome_state"), values, probabilities]
        stages, before = [], 1
        for stage in self.manifest["chain"]:
            names, (count, width) = _texts(stage["states"]), map(int, stage["shape"])
            shapes = (before, len(names)), (width,), (count,), (count, width), (count,)
            own = [rest[: math.prod(shape)].reshape(shape) for rest, shape in zip(left, shapes, strict=True)]
            left = [rest[part.size :] for rest, part in zip(left, own, strict=True)]
            stages.append(MarkovStage(names, *own))
            before = len(names)
        return MarkovChain(tuple(stages))

    def _distribution(self, entries: int, stages: int) -> Distribution:
        values, probabilities = self._floats("values"), self._floats("probabilities")
        if "tree" in self.manifest:
            count, names = len(probabilities), self.manifest["tree"]["names"]
            nodes = self._ints("nodes").reshape(count, stages)
            names = None if names is None else _texts(names)
            return ScenarioTree(values.reshape(count, entries), probabilities, nodes, names)
        if "chain" in self.manifest:
            return self._chain(values, probabilities)
        blocks: list[Block] = []
        for block in self.manifest["blocks"]:
            name, stage = _text(block["name"]), int(block["stage"])
            if block["law"] == "discrete":
                own_values, values = np.split(values, [math.prod(map(int, block["shape"]))])
                own_probabilities, probabilities = np.split(probabilities, [block["shape"][0]])
                blocks.append(
                    DiscreteBlock(name, stage, own_values.reshape(block["shape"]), own_probabilities)
                )
            else:
                first, second = map(float, block["parameters"])
                blocks.append(ContinuousBlock(name, stage, Law(block["law"]), (first, second)))
        loading = self._sparse("loading", (entries, sum(block.width for block in blocks)))
        return IndependentBlocks(tuple(blocks), self._floats("shift"), loading)
