"""Solve a problem. Ctrl-C stops and prints the best plan so far."""

import time
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from dataclasses import replace
from pathlib import Path
from typing import Any

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from smipweb.commands.progress import Progress
from smipweb.commands.terminal import number, percent
from solverapp.core.algorithms.registry import ALGORITHMS
from solverapp.core.errors import InputError
from solverapp.core.model.chance import in_words
from solverapp.core.model.problem import Problem
from solverapp.core.model.result import Result, Status
from solverapp.core.solving import check_request, solve


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_input(parser)
    parser.add_argument(
        "--algorithm", default="auto", metavar="NAME", help="one of those below. Default: auto."
    )
    shared.add_start(parser)
    shared.add_settings(parser)
    shared.add_assignments(parser, "an option of the algorithm")
    parser.add_argument("--policy", type=Path, metavar="FILE", help="write the plan's policy, for `lookup`")
    shared.add_json(parser)
    parser.formatter_class = RawDescriptionHelpFormatter
    listed = ((each.name, each.summary, each.options) for each in ALGORITHMS.values())
    parser.epilog = shared.options_help("algorithms, and their options for --set", listed)


def run(arguments: Namespace) -> None:
    options: dict[str, Any] = shared.assignments(arguments) | shared.given_settings(arguments)
    check_request(arguments.algorithm, options)
    started = time.perf_counter()
    problem = shared.read_problem(arguments)
    reading = time.perf_counter() - started
    start = shared.read_start(arguments, problem)
    if arguments.policy and arguments.policy.is_dir():
        raise InputError("--policy needs a file's name, and this is a folder", file=str(arguments.policy))
    with terminal.cancel_on_interrupt() as cancel, Progress(problem.sense) as progress:
        result = solve(
            problem,
            arguments.algorithm,
            start=start,
            on_progress=progress.on_progress,
            on_plan=progress.on_plan,
            on_activity=progress.on_activity,
            on_message=progress.on_message,
            cancel=cancel,
            **options,
        )
    result = replace(result, seconds=result.seconds | {"read": reading})
    # The result comes first, so that trouble with the policy cannot lose it.
    if arguments.json:
        terminal.show_json(result.to_dict())
    else:
        _show(result)
    if arguments.policy:
        _write_policy(problem, result, arguments.policy, options)


def _write_policy(problem: Problem, result: Result, path: Path, options: dict[str, Any]) -> None:
    from solverapp.core.model.options import Settings, describe
    from solverapp.core.policy.building import build_policy

    if (result.objective is None and not result.first_stage) or result.status is Status.CANCELLED:
        terminal.tell(f"No policy was written: the result is {result.status}.")
        return
    limits = {name: describe(Settings)[name].parse(options.get(name)) for name in ("threads", "time_limit")}
    policy = build_policy(problem, result, **limits)
    policy.save(path)
    rows = "nodes" if policy.stages > 2 else "scenarios"
    what = "any history, by its cuts," if policy.has_cuts else f"{len(policy):,} {rows}"
    terminal.tell(f"Wrote the policy for {what} to {path}.")


def _show(result: Result) -> None:
    kind = f"{result.sense}, estimated" if result.sample else result.sense
    rows = [("status", result.status.value), ("objective", f"{number(result.objective)} ({kind})")]
    if result.sample:
        if result.bound is not None:
            rows.append(("proved bound", number(result.bound)))
        rows.append(("95% interval", " to ".join(map(number, result.interval or ())) or "none"))
    else:
        rows += [("bound", number(result.bound)), ("gap", percent(result.gap))]
    if risk := result.risk:
        nested = "nested " if risk.get("nested") else ""
        rows.append(("risk measure", f"{nested}CVaR at {risk['level']:g}, weight {risk['weight']:g}"))
    seconds = f"{result.seconds['solve']:.3g} solving, {result.seconds['read']:.3g} reading"
    finders = {"plan by": result.plan_by, "bound by": result.bound_by}
    found_by = [(label, name) for label, name in finders.items() if name]
    terminal.show_table([*rows, ("algorithm", result.algorithm), *found_by, ("seconds", seconds)])
    # One method that ran alone has been named already.
    if [each["name"] for each in result.ran] not in ([], [result.algorithm]):
        terminal.show("\nWhat ran, in seconds of one thread:")
        ran = ((each["name"], f"{each['seconds']:.3g} s", each["outcome"]) for each in result.ran)
        terminal.show_table(ran, indent="  ")
    if result.explanation:
        terminal.show(f"\n{result.explanation}")
    if result.first_stage:
        terminal.show_decisions("First stage", result.first_stage)
    if nodes := len(result.node_decisions):
        terminal.show(f"\nWith --json, node_decisions has the decisions at {nodes:,} nodes of the tree.")
    _show_achieved("Chance constraints", result.chance_constraints, "probability", "at least", "required")
    _show_achieved("Expected violations", result.violation_limits, "expected_violation", "at most", "limit")
    if averages := list(in_words({"expected_rows": result.expected_rows})):
        terminal.show("\nRows that hold on average")
        terminal.show_table(
            (each["name"], f"{achieved}; {asked} asked") for each, asked, achieved in averages
        )
    terminal.show_warnings(result.warnings)


def _show_achieved(title: str, items: tuple[dict[str, Any], ...], value: str, side: str, target: str) -> None:
    rows = []
    for item in items:
        error = f" ± {item['error']:.2g}" if item["error"] else ""
        asked = f"{side} {item[target]:g} asked" + " at each node" * item.get("conditional", False)
        rows.append((item["name"], f"{item[value]:.6g}{error} ({item['method']}); {asked}"))
    if rows:
        terminal.show(f"\n{title}")
        terminal.show_table(rows)
