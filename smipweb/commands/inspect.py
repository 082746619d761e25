"""Show a problem's sizes and structure, and which algorithms apply."""

from argparse import ArgumentParser, Namespace
from typing import Any

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from solverapp.core.inspection import inspect
from solverapp.core.machine import count_text

_MOST_SHOWN = 10


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_input(parser)
    shared.add_settings(parser, shared.SAMPLING)
    shared.add_json(parser)


def run(arguments: Namespace) -> None:
    facts = inspect(shared.read_sampled(arguments))
    if arguments.json:
        terminal.show_json(facts)
        return
    count = facts["scenarios"]
    scenarios = "a continuous distribution" if count is None else f"{count_text(count)} scenarios"
    terminal.show(f"{facts['name']}: {facts['sense']}, {facts['stages']} stages, {scenarios}\n")
    header = ["stage", *(key.replace("_", " ") for key in list(facts["stage_sizes"][0])[1:])]
    terminal.show_table([header, *(list(map(str, stage.values())) for stage in facts["stage_sizes"])])
    terminal.show("\n" + "\n".join(facts["structure_notes"]) + "\n")
    terminal.show_table(
        (name, "applies" if verdict["applies"] else f"no: {verdict['reason']}")
        for name, verdict in facts["algorithms"].items()
    )
    if facts["auto"]["algorithm"]:
        terminal.show(f"\nauto: {facts['auto']['reason']}")
    _show_big_ms(facts["big_ms"])
    terminal.show_warnings(facts["warnings"])


def _show_big_ms(report: dict[str, Any]) -> None:
    if report["oversized"]:
        terminal.show(
            "\nBig Ms far larger than need be. Solves use the smaller value, with the same optimum:"
        )
        _show_some(report["oversized"], report["oversized_count"], "would do")
    if report["unproved"]:
        terminal.show(
            "\nHuge Ms for which no much smaller value could be proved. Solves may be slow or end without a "
            "proof.\nGive the row's other columns realistic bounds, or choose a smaller M:"
        )
        _show_some(report["unproved"], report["unproved_count"], "")


def _show_some(listed: list[dict[str, Any]], count: int, last_heading: str) -> None:
    lines = [["row", "column", "value", last_heading]]
    for each in listed[:_MOST_SHOWN]:
        smaller = f"{each['sufficient']:.6g}" if "sufficient" in each else ""
        if each.get("is_cap"):
            smaller += " (as a cap: smaller values stay)"
        if change := each.get("rhs_change"):
            smaller += f" (right-hand side moves by {change:+.12g})"
        lines.append([each["row"], each["column"], terminal.number(each["value"]), smaller])
    terminal.show_table(lines, indent="  ")
    if count > _MOST_SHOWN:
        terminal.show(f"  ... and {count - _MOST_SHOWN:,} more; --json lists the worst {len(listed)}")
