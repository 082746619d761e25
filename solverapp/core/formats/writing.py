"""Writes a problem in any supported format."""

from collections.abc import Callable
from pathlib import Path

from solverapp.core.errors import InputError, NotApplicableError
from solverapp.core.formats.archive import write_archive
from solverapp.core.formats.lp_writer import lp_lines
from solverapp.core.formats.mps_writer import mps_lines, with_mps_names
from solverapp.core.formats.packaging import PathLike
from solverapp.core.formats.roles import ROLE_OF_SUFFIX
from solverapp.core.formats.smps.writer import write_smps
from solverapp.core.formats.table.writer import table_rows, write_csv, write_xlsx
from solverapp.core.formats.targets import replacing, write_lines
from solverapp.core.model.linear import LinearModel
from solverapp.core.model.options import unknown_name
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.choosing import refuse_dependence
from solverapp.core.transforms.extensive import ExtensiveForm


def _extensive_form(problem: Problem) -> LinearModel:
    if len(problem.soft_rows):
        raise NotApplicableError(
            "an MPS or LP file cannot hold chance constraints or expected rows; write smps or archive"
        )
    return ExtensiveForm(problem).named_model()


def _write_mps(problem: Problem, path: Path) -> None:
    model = with_mps_names(_extensive_form(problem))
    with replacing(path) as stream:
        write_lines(stream, mps_lines(model, problem.name))


def _write_lp(problem: Problem, path: Path) -> None:
    model = _extensive_form(problem)
    with replacing(path) as stream:
        write_lines(stream, lp_lines(model, problem.name))


def _write_csv(problem: Problem, path: Path) -> None:
    rows = table_rows(problem, workbook=False)
    with replacing(path) as stream:
        write_csv(rows, stream)


def _write_xlsx(problem: Problem, path: Path) -> None:
    rows = table_rows(problem, workbook=True)
    with replacing(path) as stream:
        write_xlsx(rows, stream)


_WRITERS: dict[str, Callable[[Problem, Path], None]] = {
    "smps": write_smps,
    "archive": write_archive,
    "mps": _write_mps,
    "lp": _write_lp,
    "csv": _write_csv,
    "xlsx": _write_xlsx,
}
FORMATS = tuple(_WRITERS)
# SMPS is a folder, and has no ending.
SUFFIX_OF_FORMAT = {
    "smps": "",
    "archive": ".smipz",
    "mps": ".mps",
    "lp": ".lp",
    "csv": ".csv",
    "xlsx": ".xlsx",
}


def write(problem: Problem, path: PathLike, format: str | None = None) -> None:
    """Writes the problem, replacing what is there; after an error the old files are still whole.

    The formats are "smps" (a folder), "archive" (.smipz), "mps" and "lp" (the extensive form), and
    "csv" and "xlsx" (the scenario table). Without one, the ending of `path` decides.
    """
    path = Path(path)
    format = _format_of(path) if format is None else format.lower()
    if format not in _WRITERS:
        raise unknown_name("format", format, FORMATS)
    if format in ("smps", "mps", "lp"):
        refuse_dependence(problem, f"the format {format}", "; write an archive (.smipz) or a table (.csv)")
    _WRITERS[format](problem, path)


def _format_of(path: Path) -> str:
    suffix = path.suffix.lower()
    for format, known in SUFFIX_OF_FORMAT.items():
        if suffix == known:
            return format
    if suffix in ROLE_OF_SUFFIX or (suffix[1:].isalpha() and not path.is_dir()):
        raise InputError(f"the ending tells no format; choose one of {', '.join(FORMATS)}", file=path.name)
    return "smps"
