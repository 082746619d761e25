"""Price a first-stage plan of your own, and compare it with the optimum."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from smipweb.commands import arguments as shared
from smipweb.commands import figures, terminal
from solverapp.core.analysis.options import EvaluationOptions
from solverapp.core.analysis.plan_value import evaluate
from solverapp.core.formats.plan_file import parse_plan, read_plan


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_input(parser)
    plan = parser.add_mutually_exclusive_group(required=True)
    plan.add_argument(
        "--plan",
        type=Path,
        metavar="FILE",
        help="a CSV, XLSX or JSON file, such as the output of solve --json",
    )
    plan.add_argument(
        "--value", action="append", metavar="COLUMN=VALUE", help="one first-stage value; may be repeated"
    )
    parser.add_argument(
        "--rest-zero", action="store_true", help="count the columns that are left out as zero"
    )
    figures.add_options(parser, EvaluationOptions)


def run(arguments: Namespace) -> None:
    options = figures.given_options(arguments, EvaluationOptions)
    plan = read_plan(arguments.plan) if arguments.plan else parse_plan("\n".join(arguments.value))
    problem = shared.read_problem(arguments)
    options["start"] = shared.read_start(arguments, problem)
    with terminal.cancel_on_interrupt() as cancel:
        found = evaluate(
            problem, plan, rest_zero=arguments.rest_zero, on_message=terminal.tell, cancel=cancel, **options
        )
    (terminal.show_json if arguments.json else figures.show_evaluation)(found.to_dict())
