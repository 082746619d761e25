"""Write a generated problem as SMPS files, which `solve DIR` reads."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from pathlib import Path
from typing import Any

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from solverapp.core.families.registry import FAMILIES, generate
from solverapp.core.formats.writing import write


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("family", metavar="FAMILY", help="one of those below")
    shared.add_assignments(parser, "a parameter of the family")
    shared.add_settings(parser, ("seed",))
    parser.add_argument("--out", required=True, type=Path, metavar="DIR", help="the folder to write to")
    parser.formatter_class = RawDescriptionHelpFormatter
    listed = ((each.name, each.summary, each.parameters) for each in FAMILIES.values())
    parser.epilog = shared.options_help("families, and their parameters for --set", listed)


def run(arguments: Namespace) -> None:
    parameters: dict[str, Any] = shared.assignments(arguments) | shared.given_settings(arguments)
    problem = generate(arguments.family, **parameters)
    out: Path = arguments.out
    # SMPS cannot hold a distribution that depends on decisions.
    if problem.dependence and out.suffix != ".smipz":
        out /= f"{problem.name}.smipz"
    write(problem, out, "archive" if problem.dependence else "smps")
    terminal.tell(f"Wrote {problem.name} to {out}.")
