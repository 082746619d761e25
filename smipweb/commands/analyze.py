"""Show what the stochastic plan is worth, against perfect foresight and against planning for one scenario."""

from argparse import ArgumentParser, Namespace
from typing import Any

from smipweb.commands import arguments as shared
from smipweb.commands import figures, terminal
from solverapp.core.analysis.options import AnalysisOptions
from solverapp.core.analysis.value import analyze

_MEANINGS = {
    "rp": ("RP", "expected value of the stochastic plan"),
    "ws": ("WS", "expected value with perfect foresight"),
    "ev": ("EV", "value of the reference scenario alone"),
    "eev": ("EEV", "expected value of the plan for the reference scenario"),
    "vss": ("VSS", "what the stochastic plan gains over that plan"),
    "evpi": ("EVPI", "what perfect foresight would gain"),
    "lp_relaxation": ("LP", "RP without integrality"),
    "lp_gap": ("Gap", "between RP and LP"),
}


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_input(parser)
    parser.add_argument(
        "--reference",
        default="mean",
        metavar="mean|max|min|core|SCENARIO",
        help="the scenario that the deterministic plan is made for. Default: mean.",
    )
    figures.add_options(parser, AnalysisOptions)


def run(arguments: Namespace) -> None:
    options = figures.given_options(arguments, AnalysisOptions)
    problem = shared.read_problem(arguments)
    options["start"] = shared.read_start(arguments, problem)
    with terminal.cancel_on_interrupt() as cancel:
        analysis = analyze(problem, arguments.reference, on_message=terminal.tell, cancel=cancel, **options)
    data = analysis.to_dict()
    if arguments.json:
        terminal.show_json(data)
        return
    terminal.show(f"Reference scenario: {analysis.reference} ({analysis.sense})")
    if analysis.sample:
        terminal.show(f"Values are those of a sample of {analysis.sample['size']:,} scenarios.")
    terminal.show()
    figures.show_figures(data, _MEANINGS)
    names = {"rp": "Stochastic plan", "ev": "Reference plan"}
    figures.show_risk(data["distributions"], names)
    figures.show_achieved(data, names)
    figures.show_failures(data["ev_plan_failures"])
    _show_curves(data)
    terminal.show_warnings(analysis.warnings)


def _show_curves(data: dict[str, Any]) -> None:
    if data["frontier"]:
        rows = [
            (
                f"{at['weight']:g}",
                figures.figure(at, "mean"),
                figures.figure(at, "cvar"),
                terminal.percent(at["gap"]),
            )
            for at in data["frontier"]
        ]
        terminal.show()
        terminal.show_table([("Risk weight", "Mean", "CVaR", "Gap"), *rows])
    if data["sample_sizes"]:
        sizes = [
            (f"{at['size']:,}", *map(terminal.number, (at["value"], *(at["interval"] or (None, None)))))
            for at in data["sample_sizes"]
        ]
        terminal.show()
        terminal.show_table([("Sample size", "Value", "95% from", "to"), *sizes])
