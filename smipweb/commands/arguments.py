"""Arguments that several commands share."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from solverapp.core.errors import InputError
from solverapp.core.formats.plan_file import read_plan
from solverapp.core.formats.plans import checked_start
from solverapp.core.formats.reading import read
from solverapp.core.formats.staging import numbered_stages
from solverapp.core.formats.table.options import EMPTY_CHOICES
from solverapp.core.model.options import Settings, describe, parse_options
from solverapp.core.model.problem import Problem

SAMPLING = ("sample", "sampling", "seed")


def add_input(parser: ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="+",
        metavar="PATH",
        help="SMPS files or their stem; an MPS or LP model and a CSV or XLSX table; a model for each "
        "scenario; a .sof.json file; or a folder or archive of any of these",
    )
    group = parser.add_argument_group("reading")
    group.add_argument("--maximize", action="store_true", help="maximise, whatever the files say")
    group.add_argument(
        "--first-stage",
        action="append",
        metavar="PATTERN",
        help="the first-stage columns of MPS or LP models, such as 'open_*'; may be repeated",
    )
    for flag, metavar, text in (
        ("--stage", "N=PATTERNS", "stage N's columns; the rest form one more stage"),
        ("--map", "HEADING=ENTRIES", "a table's column replaces these entries, such as 'cost[ship_*]'"),
        ("--scale", "HEADING=ENTRIES", "a table's column multiplies these entries"),
        ("--change", "CHANGE", "what-if: such as 'cost[ship_*]*=1.2' or 'fix[open_Reno]=1'; also = and +="),
        ("--flip", "ENTRIES", "change these entries' signs; 'opposite' means those opposite to the model's"),
        ("--expected", "PATTERNS", "rows of later stages that need hold only on average"),
        ("--chance", "PATTERNS=P", "rows that need hold together only with this probability"),
        ("--node-chance", "PATTERNS=P", "likewise in each stage, at each node of the stage before"),
    ):
        group.add_argument(
            flag, action="append", default=[], metavar=metavar, help=f"{text}; may be repeated"
        )
    group.add_argument(
        "--period", metavar="FAMILY:N", help="make a stage of each label of this index, such as make:2"
    )
    group.add_argument(
        "--empty",
        choices=EMPTY_CHOICES,
        help="for a table's empty cells: drop their scenarios, keep the model's value, or count them as zero",
    )
    group.add_argument(
        "--markov",
        type=int,
        metavar="STATES",
        help="take the scenarios as past paths, and fit a Markov chain to them; 1 makes stages independent",
    )
    group.add_argument("--encoding", help="the text files' encoding, where it cannot be told")
    group.add_argument(
        "--decimal", metavar="MARK", help="a table's decimal mark, . or , where it cannot be told"
    )
    group.add_argument("--sheet", metavar="NAME", help="the workbook's sheet that holds the table")


def read_problem(arguments: Namespace) -> Problem:
    problem = read_unchanged(arguments)
    if not arguments.change:
        return problem
    from solverapp.core.formats.changes import change

    return change(problem, arguments.change)


def read_unchanged(arguments: Namespace) -> Problem:
    return read(
        *arguments.paths,
        maximize=arguments.maximize,
        first_stage=arguments.first_stage,
        encoding=arguments.encoding,
        decimal=arguments.decimal,
        sheet=arguments.sheet,
        stages=numbered_stages(arguments.stage),
        period=arguments.period,
        map=arguments.map,
        scale=arguments.scale,
        empty=arguments.empty,
        flip=arguments.flip,
        markov=arguments.markov,
        expected=arguments.expected,
        chance=arguments.chance,
        node_chance=arguments.node_chance,
    )


def add_settings(parser: ArgumentParser, names: Iterable[str] | None = None) -> None:
    specs = describe(Settings)
    for name in names or specs:
        spec = specs[name]
        default = "" if spec.default is None else f" Default: {spec.default}."
        metavar = "|".join(spec.choices) or ("N" if spec.type is int else "X")
        parser.add_argument(f"--{name.replace('_', '-')}", metavar=metavar, help=spec.help + default)


def given_settings(arguments: Namespace) -> dict[str, str]:
    given = {name: getattr(arguments, name, None) for name in describe(Settings)}
    return {name: value for name, value in given.items() if value is not None}


def read_sampled(arguments: Namespace) -> Problem:
    settings = parse_options(Settings, given_settings(arguments))
    problem = read_problem(arguments)
    if not settings.sample:
        return problem
    from solverapp.core.transforms.sampling import sample

    return sample(problem, settings.sample, settings.sampling, settings.seed)


def add_start(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--start",
        type=Path,
        metavar="FILE",
        help="a plan to begin from, whole or in part: CSV, XLSX or JSON, such as the output of solve --json",
    )


def read_start(arguments: Namespace, problem: Problem) -> dict[str, float] | None:
    if not arguments.start:
        return None
    start = read_plan(arguments.start)
    try:
        checked_start(problem, start)
    except InputError as error:
        raise InputError(error.cause, file=arguments.start.name) from None
    return start


def add_assignments(parser: ArgumentParser, what: str) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help=f"{what}; may be repeated"
    )


def assignments(arguments: Namespace) -> dict[str, str]:
    values = {}
    for assignment in arguments.set:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set needs KEY=VALUE; got {assignment!r}")
        values[key.strip().replace("-", "_")] = value
    return values


def add_solving(parser: ArgumentParser) -> None:
    """For a command that solves on its way."""
    parser.add_argument("--algorithm", default="auto", metavar="NAME", help="as for solve. Default: auto.")
    add_start(parser)
    add_settings(parser)
    add_assignments(parser, "an option of the algorithm")


def solving(arguments: Namespace, problem: Problem) -> dict[str, Any]:
    """The keywords of `solve`."""
    own = {"algorithm": arguments.algorithm, "start": read_start(arguments, problem)}
    return assignments(arguments) | given_settings(arguments) | own


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def options_help(title: str, groups: Iterable[tuple[str, str, type]]) -> str:
    """A list of algorithms or families, each with its summary and the options of its dataclass."""
    lines = [f"{title}:"]
    for name, summary, options in groups:
        lines.append(f"  {name}: {summary}")
        lines += [f"      {key}={spec.default}  {spec.help}" for key, spec in describe(options).items()]
    return "\n".join(lines)
