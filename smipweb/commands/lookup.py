"""Look up the recourse for a scenario in a policy file. An unseen scenario is solved on the spot."""

import json
from argparse import ArgumentParser, Namespace

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from solverapp.core.errors import InputError
from solverapp.core.policy.policy import load_policy


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("policy", metavar="POLICY_FILE", help="written by `solve --policy`")
    parser.add_argument(
        "--values", metavar="JSON", help="""every random entry so far, such as '{"rhs[demand]": 5}'"""
    )
    parser.add_argument(
        "--scenario", metavar="NAME", help="a scenario of the table; --values then has only those to change"
    )
    parser.add_argument(
        "--stage", type=int, metavar="N", help="on a tree, the stage to decide; the plan is 1"
    )
    parser.add_argument("--deadline-ms", type=float, metavar="X", help="answer with the best found by then")
    shared.add_json(parser)


def run(arguments: Namespace) -> None:
    try:
        values = None if arguments.values is None else json.loads(arguments.values)
    except (ValueError, RecursionError) as error:
        raise InputError(f"--values is not JSON: {error}") from None
    policy = load_policy(arguments.policy)
    answer = policy.lookup(
        values, scenario=arguments.scenario, stage=arguments.stage, deadline_ms=arguments.deadline_ms
    )
    if arguments.json:
        terminal.show_json(answer.to_dict())
        return
    if answer.explanation:
        terminal.show(answer.explanation)
    if answer.cost is None:
        return
    terminal.show_table(
        [
            *([("stage", str(answer.stage))] if answer.stage else []),
            ("expected cost from here" if answer.stage else "recourse cost", terminal.number(answer.cost)),
            ("total cost", terminal.number(answer.total_cost)),
            ("source", answer.source),
            ("optimal", "yes" if answer.optimal else f"not proved; gap {terminal.percent(answer.gap)}"),
        ]
    )
    terminal.show_decisions("Recourse", answer.decisions)
    if answer.missed_rows:
        terminal.show_decisions("Rows missed", answer.missed_rows)
