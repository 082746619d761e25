"""Follow a policy along fresh paths or your own, beside the rolling deterministic plan."""

import html
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from solverapp.core.errors import InputError
from solverapp.core.formats.reading import read
from solverapp.core.formats.table.writer import write_csv, write_xlsx
from solverapp.core.formats.targets import replacing
from solverapp.core.model.options import describe, parse_options
from solverapp.core.policy.policy import load_policy
from solverapp.core.simulation.display import FAN_KEY, NAMES, path_rows
from solverapp.core.simulation.simulating import Simulation, SimulationOptions, simulate

_VALUED = ("paths", "seed", "risk_level", "time_limit")
_ENDINGS = (".html", ".csv", ".xlsx")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("policy", metavar="POLICY_FILE", help="written by `solve --policy`")
    parser.add_argument(
        "--own", type=Path, metavar="FILE", help="your own paths: a CSV or XLSX table of scenarios"
    )
    parser.add_argument(
        "--problem",
        action="append",
        metavar="PATH",
        help="draw from this problem, if the policy is of its sample",
    )
    for name in _VALUED:
        spec = describe(SimulationOptions)[name]
        parser.add_argument(
            f"--{name.replace('_', '-')}", metavar="N", help=f"{spec.help} Default: {spec.default:g}."
        )
    parser.add_argument("--no-rolling", action="store_true", help="leave the rolling deterministic plan out")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="write the charts as .html, or each path's totals as .csv or .xlsx",
    )
    shared.add_json(parser)


def run(arguments: Namespace) -> None:
    given = {name: value for name in _VALUED if (value := getattr(arguments, name)) is not None}
    if arguments.own and "paths" in given:
        raise InputError("give either --own or the number of --paths to draw")
    if arguments.out and arguments.out.suffix.lower() not in _ENDINGS:
        raise InputError(f"--out must end in {', '.join(_ENDINGS[:-1])} or {_ENDINGS[-1]}")
    options = vars(parse_options(SimulationOptions, given | {"rolling": not arguments.no_rolling}))
    options = options | ({"paths": arguments.own} if arguments.own else {})
    policy, problem = load_policy(arguments.policy), read(*arguments.problem) if arguments.problem else None
    with terminal.cancel_on_interrupt() as cancel:
        found = simulate(policy, problem=problem, on_message=terminal.tell, cancel=cancel, **options)
    # The figures come first, so that trouble with the file cannot lose them.
    if arguments.json:
        terminal.show_json(found.to_dict())
    else:
        _show(found)
    if arguments.out:
        _write(found, arguments.out)
        terminal.tell(f"Wrote {arguments.out}.")


def _show(found: Simulation) -> None:
    terminal.show(f"On {found.paths:,} {'fresh' if found.fresh else 'given'} paths ({found.sense}):\n")
    level = terminal.percent(found.policy["level"])
    rows = [
        (name, _figure(own["mean"]), _between(own["interval"]), _figure(own["var"]), _figure(own["cvar"]))
        for key, name in NAMES.items()
        if (own := getattr(found, key))
    ]
    terminal.show_table([("", "Mean", "95% interval", f"VaR at {level}", f"CVaR at {level}"), *rows])
    if gain := found.gain:
        terminal.show(
            f"\nThe policy gains {_figure(gain['mean'])} (95%: {_between(gain['interval'])}), "
            f"and does better on {terminal.percent(gain['share'])} of the paths."
        )
    for key, name in NAMES.items():
        for each in (getattr(found, key) or {"failures": []})["failures"][:3]:
            terminal.show(
                f"{name}, {each['path']}, stage {each['stage']}: {each['explanation'] or 'no decision.'}"
            )
    terminal.show_warnings(found.warnings)


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.8g}"


def _between(ends: list[float] | None) -> str:
    return " to ".join(map(_figure, ends)) if ends else "none"


def _write(found: Simulation, path: Path) -> None:
    with replacing(path) as stream:
        if (ending := path.suffix.lower()) == ".html":
            stream.write(_page(found).encode(errors="replace"))
        else:
            (write_csv if ending == ".csv" else write_xlsx)(path_rows(vars(found)), stream)


def _page(found: Simulation) -> str:
    """It holds Plotly itself, and so needs no network."""
    from plotly.io import to_html

    from solverapp.charts.simulation import fan_figure, totals_figure

    figures: list[tuple[str, Any]] = [("How the total is spread", totals_figure(vars(found)))]
    figures += [(family["name"], fan_figure(family["series"][0])) for family in found.families]
    parts = [
        f"<h2>{html.escape(title)}</h2>"
        + to_html(
            figure, {"displaylogo": False}, include_plotlyjs=not at, full_html=False, default_height="26rem"
        )
        for at, (title, figure) in enumerate(each for each in figures if each[1])
    ]
    head = (
        '<!doctype html><meta charset="utf-8"><title>Simulation</title><body style="font-family: sans-serif">'
    )
    return f"{head}{found._repr_html_()}<p>{FAN_KEY}</p>{''.join(parts)}"
