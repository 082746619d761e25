"""Reads a problem from files of any supported kind."""

import io
from collections.abc import Iterable
from dataclasses import replace

from solverapp.core.formats.archive import read_archive
from solverapp.core.formats.model_file import ModelFile
from solverapp.core.formats.mps import read_mps
from solverapp.core.formats.packaging import SMPS_ROLES, Package, PathLike, Role, find_package, missing_files
from solverapp.core.formats.smps.periods import read_periods
from solverapp.core.formats.smps.stoch import read_stoch
from solverapp.core.formats.sources import DEFAULT_MAX_UNPACKED_BYTES, Allowance, Source
from solverapp.core.formats.text import decode
from solverapp.core.model.linear import Sense
from solverapp.core.model.problem import Problem


def read(
    *paths: PathLike,
    maximize: bool = False,
    first_stage: str | Iterable[str] | None = None,
    encoding: str | None = None,
    max_unpacked_bytes: int = DEFAULT_MAX_UNPACKED_BYTES,
) -> Problem:
    package = find_package(paths, Allowance(max_unpacked_bytes), wants_table=bool(first_stage))
    if archive := package.files.get(Role.ARCHIVE):
        problem = read_archive(
            io.BytesIO(archive.data), name=archive.name, max_unpacked_bytes=max_unpacked_bytes
        )
    elif package.files.keys() == set(SMPS_ROLES):
        problem = _read_smps(package, encoding)
    else:
        raise missing_files(package)
    if maximize:
        problem = replace(problem, core=replace(problem.core, sense=Sense.MAXIMIZE))
    return problem


def read_model_file(source: Source, encoding: str | None = None) -> ModelFile:
    found = read_mps(decode(source.data, source.name, encoding), source.name)
    return replace(found, name=found.name or source.stem)


def _read_smps(package: Package, encoding: str | None) -> Problem:
    core = read_model_file(package.files[Role.MODEL], encoding)
    core = replace(core, warnings=(*package.warnings, *core.warnings))
    time, stoch = package.files[Role.TIME], package.files[Role.STOCH]
    periods = read_periods(decode(time.data, time.name, encoding), time.name, core)
    return read_stoch(decode(stoch.data, stoch.name, encoding), stoch.name, core, periods)
