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

from solverapp.core.algorithms.row_pricing.lagrangian import Offer
from solverapp.core.errors import InputError
from solverapp.core.formats.archive import read_archive, store_array, store_member, write_archive
from solverapp.core.formats.sections import located
from solverapp.core.formats.sources import read_member, unpacking
from solverapp.core.formats.targets import replacing
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import finite_or_none
from solverapp.core.model.stage_cuts import StageCuts
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.policy.table import CutModel, RecourseTable, RowPrices, Rows, later_columns

FORMAT = "smipweb-policy"
# Version 2 is for one stage, a tree or soft rows, which a reader of version 1 would get wrong.
# Version 3 is for a table with cuts, whose paths a reader of version 2 would take for the whole tree.
VERSIONS = (1, 2, 3)
_STAGEWISE, _STAGE_CUTS, _CUT_ARRAY = "stagewise.smipz", "stage_cuts.json", "cut_"
_MANIFEST, _PROBLEM, _CUTS = "policy.json", "problem.smipz", "disjunctive_cuts.json"
_EXPLANATIONS, _PRICES = "explanations.json", "prices.json"
_COSTS = ("first_stage_cost", "bound", "cost")


def write_table(table: RecourseTable, path: str | PathLike[str]) -> None:
    problem = io.BytesIO()
    write_archive(table.problem, problem)
    arrays = {name: getattr(table, name) for name in ("plan", *_COSTS)}
    arrays |= _matrix_arrays("decision", table.decisions)
    if table.missed is not None:
        arrays |= _matrix_arrays("missed", table.missed)
    version = 3 if table.cuts else 1 if table.problem.stages == 2 and table.missed is None else 2
    with replacing(Path(path)) as stream, zipfile.ZipFile(stream, "w") as archive:
        store_member(archive, _MANIFEST, json.dumps({"format": FORMAT, "version": version}).encode())
        store_member(archive, _PROBLEM, problem.getvalue())
        if table.disjunctive_cuts:
            store_member(archive, _CUTS, json.dumps(table.disjunctive_cuts).encode())
        if table.explanations:
            store_member(archive, _EXPLANATIONS, json.dumps(table.explanations).encode())
        if table.prices:
            store_member(archive, _PRICES, json.dumps(_plain_prices(table.prices)).encode())
        for name, array in arrays.items():
            store_array(archive, name, array)
        if table.cuts:
            _store_cuts(archive, table.cuts)


def _plain_prices(prices: RowPrices) -> dict[str, Any]:
    blend = [
        vars(offer) | {"prices": offer.prices.tolist(), "weight": weight} for weight, offer in prices.blend
    ]
    return {"by_row": list(map(finite_or_none, prices.by_row)), "blend": blend}


def _prices(plain: dict[str, Any], problem: Problem) -> RowPrices:
    def numbers(given: Any) -> NDArray[np.float64]:
        return np.array(given, dtype=float).reshape(len(problem.expected_rows))

    blend = tuple(
        (
            float(each["weight"]),
            Offer(numbers(each["prices"]), bool(each["with_costs"]), bool(each["is_ray"])),
        )
        for each in plain["blend"]
    )
    is_sound = all(0 <= weight < np.inf and np.isfinite(offer.prices).all() for weight, offer in blend)
    if blend and not (
        is_sound and abs(sum(weight for weight, offer in blend if not offer.is_ray) - 1) < 1e-6
    ):
        raise TypeError("its prices are no blend")
    return RowPrices(numbers(plain["by_row"]), blend)


def _store_cuts(archive: zipfile.ZipFile, model: CutModel) -> None:
    write_archive(model.problem, problem := io.BytesIO())
    store_member(archive, _STAGEWISE, problem.getvalue())
    header, arrays = model.cuts.parts()
    store_member(archive, _STAGE_CUTS, json.dumps(header | {"whole_table": model.has_whole_table}).encode())
    for name, array in arrays.items():
        store_array(archive, _CUT_ARRAY + name, array)


def _matrix_arrays(name: str, matrix: sparse.csr_array) -> dict[str, NDArray[Any]]:
    values = matrix.data.astype(float, copy=False)
    return {f"{name}_start": matrix.indptr, f"{name}_column": matrix.indices, f"{name}_value": values}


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
        except (AttributeError, KeyError, TypeError) as error:
            raise InputError(f"the policy file is damaged ({str(error)[:120]})") from None


def _read(archive: zipfile.ZipFile, file: str) -> RecourseTable:
    def member(name: str) -> bytes:
        return read_member(archive, archive.getinfo(name), file)

    def array(name: str, kind: str = "f8") -> NDArray[Any]:
        return np.frombuffer(member(f"{name}.{kind}"), f"<{kind}").astype(kind)

    def matrix(name: str, shape: tuple[int, int]) -> sparse.csr_array:
        cells = (array(f"{name}_value"), array(f"{name}_column", "i8"), array(f"{name}_start", "i8"))
        whole = sparse.csr_array(cells, shape=shape)
        whole.check_format()
        return whole

    def optional(name: str, default: Any) -> Any:
        return json.loads(member(name)) if name in archive.namelist() else default

    def cut_model(table_problem: Problem) -> CutModel:
        header, whole = (
            json.loads(member(_STAGE_CUTS)),
            read_archive(io.BytesIO(member(_STAGEWISE)), name=file),
        )
        facts = [
            (each.core.column_names, each.column_stage.tolist(), each.entry_names)
            for each in (whole, table_problem)
        ]
        if facts[0] != facts[1]:
            raise TypeError("its cuts and its table are of different problems")
        stored = (name.split(".") for name in archive.namelist() if name.startswith(_CUT_ARRAY))
        arrays = {name.removeprefix(_CUT_ARRAY): array(name, kind) for name, kind in stored}
        return CutModel(whole, StageCuts.from_parts(header, arrays), bool(header["whole_table"]))

    manifest = json.loads(member(_MANIFEST))
    if manifest["format"] != FORMAT or manifest["version"] not in VERSIONS:
        raise InputError(
            f"the policy has version {manifest['version']}, and this release reads up to {VERSIONS[-1]}; "
            "upgrade smipweb"
        )
    problem = read_archive(io.BytesIO(member(_PROBLEM)), name=file)
    if not isinstance(problem.distribution, ScenarioTree):
        raise TypeError("its problem does not list its scenarios")
    count, plan, costs = len(Rows(problem.distribution)), array("plan"), [array(name) for name in _COSTS]
    if len(plan) != len(problem.columns_of(0)) or any(len(cost) != count for cost in costs):
        raise TypeError("its arrays do not fit its problem")
    return RecourseTable(
        *(problem, plan, costs[0], costs[1], costs[2]),
        decisions=matrix("decision", (count, len(later_columns(problem)))),
        disjunctive_cuts=tuple(optional(_CUTS, ())),
        missed=matrix("missed", (count, len(problem.soft_rows))) if len(problem.soft_rows) else None,
        explanations={int(row): str(why) for row, why in optional(_EXPLANATIONS, {}).items()},
        cuts=cut_model(problem) if manifest["version"] == 3 else None,
        prices=_prices(json.loads(member(_PRICES)), problem) if problem.expected_rows else None,
    )
