"""The policy file: a zip with a manifest, the problem's archive and raw little-endian arrays.

Stored files must stay readable, so a change of layout takes a new version number and keeps the code
that reads the old one.
"""

import io
import json
import zipfile
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.formats.archive import read_archive, store_array, store_member, write_archive
from solverapp.core.formats.sections import located
from solverapp.core.formats.sources import read_member, unpacking
from solverapp.core.formats.targets import replacing
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.policy.table import RecourseTable

FORMAT = "smipweb-policy"
VERSION = 1
_MANIFEST, _PROBLEM, _CUTS = "policy.json", "problem.smipz", "disjunctive_cuts.json"
_COSTS = ("first_stage_cost", "bound", "cost")


def write_table(table: RecourseTable, path: str | PathLike[str]) -> None:
    problem = io.BytesIO()
    write_archive(table.problem, problem)
    arrays = {name: getattr(table, name) for name in ("plan", *_COSTS)}
    arrays |= {
        "decision_start": table.decisions.indptr,
        "decision_column": table.decisions.indices,
        "decision_value": table.decisions.data,
    }
    with replacing(Path(path)) as stream, zipfile.ZipFile(stream, "w") as archive:
        store_member(archive, _MANIFEST, json.dumps({"format": FORMAT, "version": VERSION}).encode())
        store_member(archive, _PROBLEM, problem.getvalue())
        if table.disjunctive_cuts:
            store_member(archive, _CUTS, json.dumps(table.disjunctive_cuts).encode())
        for name, array in arrays.items():
            store_array(archive, name, array)


def read_table(path: str | PathLike[str]) -> RecourseTable:
    name = Path(path).name
    if not Path(path).is_file():
        raise InputError("there is no such file", file=name)
    if not zipfile.is_zipfile(path):
        raise InputError("this is not a policy file, or it is cut short", file=name)
    with located(name), unpacking(name), zipfile.ZipFile(path) as archive:
        if _MANIFEST not in archive.namelist():
            raise InputError("this is not a policy file; `solve --policy FILE` writes one")
        try:
            return _read(archive, name)
        except (KeyError, TypeError) as error:
            raise InputError(f"the policy file is damaged ({str(error)[:120]})") from None


def _read(archive: zipfile.ZipFile, file: str) -> RecourseTable:
    def member(name: str) -> bytes:
        return read_member(archive, archive.getinfo(name), file)

    def array(name: str, kind: str = "f8") -> NDArray[Any]:
        return np.frombuffer(member(f"{name}.{kind}"), f"<{kind}").astype(kind)

    manifest = json.loads(member(_MANIFEST))
    if (manifest["format"], manifest["version"]) != (FORMAT, VERSION):
        raise InputError(
            f"the policy has version {manifest['version']}, and this release reads {VERSION}; upgrade smipweb"
        )
    problem = read_archive(io.BytesIO(member(_PROBLEM)), name=file)
    if problem.stages != 2 or not isinstance(problem.distribution, ScenarioTree):
        raise TypeError("its problem is not a list of two-stage scenarios")
    count, plan, costs = problem.distribution.count, array("plan"), [array(name) for name in _COSTS]
    if len(plan) != len(problem.columns_of(0)) or any(len(cost) != count for cost in costs):
        raise TypeError("its arrays do not fit its problem")
    cells = (array("decision_value"), array("decision_column", "i8"), array("decision_start", "i8"))
    decisions = sparse.csr_array(cells, shape=(count, len(problem.columns_of(1))))
    decisions.check_format()
    cuts = tuple(json.loads(member(_CUTS))) if _CUTS in archive.namelist() else ()
    return RecourseTable(problem, plan, costs[0], costs[1], costs[2], decisions, cuts)
