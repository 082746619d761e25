"""Show what the stochastic plan is worth, against perfect foresight and against planning for one scenario."""

from argparse import ArgumentParser, Namespace
from typing import Any

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from solverapp.core.analysis.value import Analysis, analyze

_MEANINGS = {
    "rp": ("RP", "expected value of the stochastic plan"),
    "ws": ("WS", "expected value with perfect foresight"),
    "ev": ("EV", "value of the reference scenario alone"),
    "eev": ("EEV", "expected value of the plan for the reference scenario"),
    "vss": ("VSS", "what the stochastic plan gains over that plan"),
    "evpi": ("EVPI", "what perfect foresight would gain"),
    "lp_relaxation": ("LP", "RP without integrality"),
}


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_input(parser)
    parser.add_argument(
        "--reference",
        default="mean",
        metavar="mean|max|min|core|SCENARIO",
        help="the scenario that the deterministic plan is made for. Default: mean.",
    )
    shared.add_settings(parser, ("gap", "time_limit", "threads", *shared.SAMPLING))
    shared.add_json(parser)


def run(arguments: Namespace) -> None:
    settings: dict[str, Any] = shared.given_settings(arguments)
    problem = shared.read_problem(arguments)
    with terminal.cancel_on_interrupt() as cancel:
        analysis = analyze(problem, arguments.reference, on_message=terminal.tell, cancel=cancel, **settings)
    if arguments.json:
        terminal.show_json(analysis.to_dict())
        return
    terminal.show(f"Reference scenario: {analysis.reference} ({analysis.sense})\n")
    terminal.show_table(
        (label, _figure(analysis, key), meaning) for key, (label, meaning) in _MEANINGS.items()
    )
    terminal.show_warnings(analysis.warnings)


def _figure(analysis: Analysis, key: str) -> str:
    value, ends = getattr(analysis, key), analysis.ranges[key]
    if value is None:
        return "-"
    low, high = ("-" if end is None else f"{end:.6g}" for end in ends)
    return f"{value:.8g}" if low == high != "-" else f"{value:.8g} [{low}, {high}]"
