"""Writes a problem in any supported format."""

from pathlib import Path

from solverapp.core.formats.archive import write_archive
from solverapp.core.formats.packaging import PathLike
from solverapp.core.formats.smps.writer import write_smps
from solverapp.core.model.options import unknown_name
from solverapp.core.model.problem import Problem

FORMATS = ("smps", "archive")


def write(problem: Problem, path: PathLike, format: str | None = None) -> None:
    path = Path(path)
    format = format or ("archive" if path.suffix.lower() == ".smipz" else "smps")
    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)
    (write_archive if format == "archive" else write_smps)(problem, path)
