"""Write a problem, or a sample of it, in another format."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from solverapp.core.formats.writing import write


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_input(parser)
    parser.add_argument(
        "--to",
        metavar="FORMAT",
        help="smps (a folder), archive, mps or lp (the extensive form), csv or xlsx (the scenario table). "
        "Default: by the ending of --out.",
    )
    parser.add_argument("--out", required=True, type=Path, metavar="PATH", help="where to write")
    shared.add_settings(parser, shared.SAMPLING)


def run(arguments: Namespace) -> None:
    problem = shared.read_sampled(arguments)
    write(problem, arguments.out, arguments.to)
    for warning in problem.warnings:
        terminal.tell(f"Note: {warning}")
    terminal.tell(f"Wrote {arguments.out}.")
