"""Solve a problem with and without some changes, and show what differs; or sweep one change over values."""

from argparse import ArgumentParser, Namespace
from typing import Any

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from solverapp.core.errors import InputError
from solverapp.core.formats.changes import change
from solverapp.core.model.display.numbers import number
from solverapp.core.reporting.what_if import NO_COSTS, Sweep, WhatIf, flip_sentence, sweep, what_if

_MOST_DECISIONS = 40


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_input(parser)
    parser.add_argument(
        "--sweep", metavar="CHANGE", help="a change with several values: 'cost[ship_*]*=0.8,1,1.2'"
    )
    shared.add_solving(parser)
    shared.add_json(parser)


def run(arguments: Namespace) -> None:
    if not (arguments.change or arguments.sweep):
        raise InputError("give a --change, such as 'cost[ship_*]*=1.2', or a --sweep")
    problem = shared.read_unchanged(arguments)
    options: dict[str, Any] = shared.solving(arguments, problem)
    if arguments.sweep:
        swept = sweep(change(problem, arguments.change), arguments.sweep, **options)
        terminal.show_json(swept.to_dict()) if arguments.json else _show_sweep(swept)
    else:
        found = what_if(problem, arguments.change, **options)
        terminal.show_json(found.to_dict()) if arguments.json else _show(found)


def _show(found: WhatIf) -> None:
    for each in found.changes:
        terminal.show(f"{each['change']}: {each['count']:,} entr{'y' if each['count'] == 1 else 'ies'}")
    results = found.before, found.after
    lines = [["", "before", "after"], ["status", *(each.status.value for each in results)]]
    lines.append(["objective", *(number(each.objective) for each in results)])
    terminal.show()
    terminal.show_table([*lines, *([f"  {name}", *map(number, pair)] for name, pair in found.costs.items())])
    for warning in dict.fromkeys((*found.before.warnings, *found.after.warnings)):
        if warning.startswith(NO_COSTS):
            terminal.show(f"\n{warning}")
    if found.after.explanation:
        terminal.show(f"\n{found.after.explanation}")
    if found.before.first_stage and found.after.first_stage:
        terminal.show(f"\nDecisions that change: {len(found.decisions):,}")
    moved = [[name, *map(number, pair)] for name, pair in found.decisions.items()]
    terminal.show_table(moved[:_MOST_DECISIONS], indent="  ")
    if moved[_MOST_DECISIONS:]:
        terminal.show("  ... --json has them all")


def _show_sweep(swept: Sweep) -> None:
    lines = ([number(each["value"]), number(each["objective"]), each["status"]] for each in swept.points)
    terminal.show_table([[swept.change, "objective", "status"], *lines])
    terminal.show("\n" + ("\n".join(map(flip_sentence, swept.flips)) or "The plan does not flip."))
