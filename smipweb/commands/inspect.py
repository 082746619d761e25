"""Show a problem's sizes and structure, and which algorithms apply."""

from argparse import ArgumentParser, Namespace
from typing import Any

from smipweb.commands import arguments as shared
from smipweb.commands import terminal
from solverapp.core.formats.browsing import Found
from solverapp.core.inspection import inspect
from solverapp.core.machine import count_text
from solverapp.core.model.outline import outline

_MOST_SHOWN, _MOST_FOUND = 10, 100


def add_arguments(parser: ArgumentParser) -> None:
    shared.add_input(parser)
    shared.add_settings(parser, shared.SAMPLING)
    parser.add_argument(
        "--find", metavar="TEXT", help="list the numbers whose names hold these words or fit this pattern"
    )
    shared.add_json(parser)


def run(arguments: Namespace) -> None:
    problem = shared.read_sampled(arguments)
    if arguments.find is not None:
        _show_found(Found(problem, arguments.find), is_json=arguments.json)
        return
    facts = inspect(problem)
    if arguments.json:
        terminal.show_json(facts)
        return
    count = facts["scenarios"]
    scenarios = "a continuous distribution" if count is None else f"{count_text(count)} scenarios"
    terminal.show(f"{facts['name']}: {facts['sense']}, {facts['stages']} stages, {scenarios}\n")
    header = ["stage", *(key.replace("_", " ") for key in list(facts["stage_sizes"][0])[1:])]
    terminal.show_table([header, *(list(map(str, stage.values())) for stage in facts["stage_sizes"])])
    _show_families(outline(problem))
    terminal.show("\n" + "\n".join(facts["structure_notes"]) + "\n")
    terminal.show_table(
        (name, "applies" if verdict["applies"] else f"no: {verdict['reason']}")
        for name, verdict in facts["algorithms"].items()
    )
    if facts["auto"]["algorithm"]:
        terminal.show(f"\nauto: {facts['auto']['reason']}")
    _show_big_ms(facts["big_ms"])
    terminal.show_warnings(facts["warnings"])


def _show_families(known: dict[str, Any]) -> None:
    for part in ("columns", "rows"):
        lines = [
            [
                each["pattern"] or each["family"],
                each["kind"],
                f"{each['count']:,}",
                "-".join(map(str, dict.fromkeys(each["stages"]))),
            ]
            for each in known[part]
        ]
        terminal.show()
        terminal.show_table([[part, "kind", "count", "stage"], *lines])


def _show_found(found: Found, *, is_json: bool) -> None:
    if is_json:
        terminal.show_json({"count": len(found), "entries": found[:]})
        return
    terminal.show_table(
        (each["entry"], terminal.number(each["value"]), "random; this is its mean" * each["random"])
        for each in found[:_MOST_FOUND]
    )
    if not 0 < len(found) <= _MOST_FOUND:
        terminal.show(
            f"... and {len(found) - _MOST_FOUND:,} more; --json lists them all"
            if len(found)
            else "Nothing fits."
        )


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
