"""Reads a problem from files of any supported kind."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from solverapp.core.errors import InputError
from solverapp.core.formats.archive import read_archive
from solverapp.core.formats.lp import read_lp
from solverapp.core.formats.model_file import ModelFile
from solverapp.core.formats.mps import read_mps
from solverapp.core.formats.packaging import Package, PathLike, find_package, missing_files
from solverapp.core.formats.roles import SMPS_ROLES, Role, is_lp
from solverapp.core.formats.smps.periods import read_periods
from solverapp.core.formats.smps.stoch import read_stoch
from solverapp.core.formats.sources import DEFAULT_MAX_UNPACKED_BYTES, Allowance, Source
from solverapp.core.formats.staging import Patterns, stage_patterns, texts_of
from solverapp.core.formats.table.options import Assignments, TableOptions
from solverapp.core.formats.table.reader import read_table
from solverapp.core.formats.text import decode
from solverapp.core.model.linear import Sense
from solverapp.core.model.problem import Problem
from solverapp.core.model.softening import Levels, RowPatterns, soften
from solverapp.core.transforms.markov_fit import fit_markov


def read(
    *paths: PathLike,
    maximize: bool = False,
    first_stage: str | Iterable[str] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    stages: Iterable[Patterns] | None = None,
    period: str | None = None,
    map: Assignments | None = None,
    scale: Assignments | None = None,
    empty: str | None = None,
    flip: Patterns | None = None,
    markov: int | None = None,
    expected: RowPatterns | None = None,
    chance: Levels | None = None,
    node_chance: Levels | None = None,
    max_unpacked_bytes: int = DEFAULT_MAX_UNPACKED_BYTES,
) -> Problem:
    """Reads SMPS files, a .smipz archive, or an LP or MPS model with a table of scenarios.

    `paths` are files, folders, zip or tar archives, or the stem of SMPS files. `maximize` overrides
    the sense in the files. `first_stage` gives name patterns, with * and ?, of the first-stage
    variables of a model that comes with a table. `decimal` ("." or ",") and `sheet` settle what a
    table leaves ambiguous, and `encoding` is that of the table or else of the SMPS files.

    `stages` has the patterns of each stage in turn, or `period`, as "FAMILY:N", names the index that gives
    them. `map` and `scale` give, by heading, the entries that a column replaces or multiplies. `empty` is
    "drop", "keep" or "zero". `flip` names the entries whose sign is to change, or is "opposite".
    `markov` takes the scenarios as past paths, and fits a Markov chain with this many states to them.
    `expected`, `chance` and `node_chance` are those of `soften`.

    Raises InputError, with the file and the line where there is one.
    """
    first_stage, stages = texts_of(first_stage), stage_patterns(None, stages)
    options = TableOptions(decimal, encoding, sheet, stages, period, map, scale, empty, flip)
    is_staged = bool(first_stage or stages or period)
    package = find_package(paths, Allowance(max_unpacked_bytes), wants_table=is_staged)
    files = package.files
    if files.keys() == {Role.MODEL, Role.TABLE}:
        problem = read_table(read_model_file(files[Role.MODEL]), files[Role.TABLE], first_stage, options)
    elif options.needs_table and Role.TABLE not in files:
        raise InputError(f"{options.needs_table[0]} goes with a model and a table, and there is no table")
    elif package.scenarios:
        from solverapp.core.formats.scenario_files import read_scenario_files

        problem = read_scenario_files(package.scenarios, first_stage, stages, encoding, period)
    elif files.keys() not in ({Role.ARCHIVE}, {Role.POLICY_GRAPH}, set(SMPS_ROLES)):
        raise missing_files(package)
    elif is_staged:
        raise InputError(
            "these files state their own stages; first-stage patterns go with a model and a table"
        )
    elif graph := files.get(Role.POLICY_GRAPH):
        from solverapp.core.formats.stochoptformat.reader import read_stochoptformat

        problem = read_stochoptformat(graph)
    elif archive := files.get(Role.ARCHIVE):
        problem = read_archive(
            io.BytesIO(archive.data), name=archive.name, max_unpacked_bytes=max_unpacked_bytes
        )
    else:
        problem = _read_smps(package, encoding)
    if maximize:
        problem = replace(problem, core=replace(problem.core, sense=Sense.MAXIMIZE))
    problem = problem if markov is None else fit_markov(problem, markov)
    return soften(problem, expected=expected, chance=chance, node_chance=node_chance)


@contextmanager
def _text_of(source: Source, encoding: str | None) -> Iterator[str]:
    """An error on a last line that is not the file's end mark is most often a cut, and says so."""
    text = decode(source.data, source.name, encoding)
    try:
        yield text
    except InputError as error:
        lines = text.rstrip().split("\n")
        if (
            error.line != len(lines)
            or error.file != source.name
            or lines[-1].strip().upper().startswith("END")
        ):
            raise
        cause = f"{error.cause}; the file ends here, so it may be cut short"
        raise InputError(cause, file=error.file, line=error.line) from None


def read_model_file(source: Source, encoding: str | None = None) -> ModelFile:
    with _text_of(source, encoding) as text:
        found = (read_lp if is_lp(source) else read_mps)(text, source.name)
    return replace(found, name=found.name or source.stem)


def _read_smps(package: Package, encoding: str | None) -> Problem:
    core = read_model_file(package.files[Role.MODEL], encoding)
    core = replace(core, warnings=(*package.warnings, *core.warnings))
    time, stoch = package.files[Role.TIME], package.files[Role.STOCH]
    with _text_of(time, encoding) as text:
        periods = read_periods(text, time.name, core)
    with _text_of(stoch, encoding) as text:
        return read_stoch(text, stoch.name, core, periods)
