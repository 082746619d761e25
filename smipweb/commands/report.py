"""Show a plan in the planner's terms: costs by family, the recourse, and what binds."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from solverapp.core.analysis.value import analyze
from solverapp.core.errors import InputError
from solverapp.core.formats.plan_file import read_plan
from solverapp.core.model.display.numbers import number
from solverapp.core.model.display.pivot import pivot
from solverapp.core.model.outline import YES_NO
from solverapp.core.reporting.report import checked_ending, report
from solverapp.core.reporting.summary import analysis_sheets, facts, sheets
from solverapp.core.solving import solve

_MOST_ROWS, _MOST_COLUMNS = 20, 8


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_input(parser)
    parser.add_argument("--plan", type=Path, metavar="FILE", help="report on this plan, in place of a solve")
    parser.add_argument(
        "--rest-zero", action="store_true", help="count the columns that it leaves out as zero"
    )
    parser.add_argument(
        "--out",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="write .xlsx, .html or .json; may be repeated",
    )
    parser.add_argument(
        "--analyze", action="store_true", help="also find what the plan is worth: VSS and EVPI"
    )
    parser.add_argument(
        "--no-prices", action="store_true", help="leave out the shadow prices, which take longest"
    )
    shared.add_solving(parser)
    shared.add_json(parser)


def run(arguments: Namespace) -> None:
    for path in arguments.out:
        checked_ending(path)
    if arguments.plan and arguments.analyze:
        raise InputError("--analyze is about the optimal plan; for a plan of your own, use evaluate")
    plan, problem = arguments.plan and read_plan(arguments.plan), shared.read_problem(arguments)
    settings: dict[str, Any] = shared.given_settings(arguments)
    result = analysis = None
    if not plan:
        with terminal.cancel_on_interrupt() as cancel:
            result = solve(
                problem, on_message=terminal.tell, cancel=cancel, **shared.solving(arguments, problem)
            )
    if arguments.analyze:
        own = {
            name: value for name, value in settings.items() if name not in ("risk_weight", "iteration_limit")
        }
        analysis = analyze(problem, result=result, on_message=terminal.tell, **own)
    keywords = {"plan": plan, "rest_zero": arguments.rest_zero, "prices": not arguments.no_prices}
    made = report(problem, result, analysis=analysis, on_message=terminal.tell, **keywords, **settings)
    # First, so that trouble with a file cannot lose it.
    (terminal.show_json if arguments.json else _show)(vars(made))
    for path in arguments.out:
        made.save(path)
        terminal.tell(f"Wrote {path}.")


def _show(made: dict[str, Any]) -> None:
    terminal.show_table(facts(made).items())
    for table in made["plan"]:
        _show_family(table)
    for sheet in (*sheets(made), *analysis_sheets(made)):
        terminal.show(f"\n{sheet.title}")
        lines = [*sheet.rows, *([sheet.total] if sheet.total else [])]
        terminal.show_table([sheet.headings, *map(sheet.texts, lines)], indent="  ")
    terminal.show_warnings(made["warnings"])


def _show_family(table: dict[str, Any]) -> None:
    view = pivot(table, "value")
    if table["kind"] == YES_NO:
        members = zip(table["names"], table["indices"], table["value"], strict=True)
        chosen = [" ".join(labels) or name for name, labels, value in members if value]
        listed = ", ".join(chosen[: 2 * _MOST_ROWS]) + ", ..." * (len(chosen) > 2 * _MOST_ROWS)
        terminal.show(f"\n{table['family']}: yes for {len(chosen):,} of {len(table['names']):,}\n  {listed}")
        return
    rows, columns = view.used_rows(), view.columns[:_MOST_COLUMNS]
    terminal.show(f"\n{table['family']}" + ("" if rows else ": all zero"))
    lines = [
        [" ".join(row), *(number(view.cells[row].get(each), 6) for each in columns)]
        for row in rows[:_MOST_ROWS]
    ]
    terminal.show_table([["", *columns], *lines] if rows and view.across is not None else lines, indent="  ")
    if len(rows) > _MOST_ROWS or (rows and len(view.columns) > _MOST_COLUMNS):
        terminal.show("  ... --out and --json have them all")
