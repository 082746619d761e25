"""A simulation as rows of text and numbers, from its plain data."""

from collections.abc import Iterator, Mapping
from typing import Any

from solverapp.core.model.display import markup

Data = Mapping[str, Any]

NAMES = {"policy": "Policy", "rolling": "Rolling plan"}
FAN_KEY = (
    "The lines are means. The shaded bands hold the middle 50% and 90% of the paths, and the dotted lines "
    "the middle 90% under the rolling plan."
)


def path_rows(data: Data) -> Iterator[list[str | float]]:
    """The headings, then each path's total. A cell is empty where a plan had no decision."""
    keys = [key for key in NAMES if data[key]]
    yield ["path", "probability", *keys]
    for name, weight, *totals in zip(
        data["names"], data["weights"], *(data[key]["totals"] for key in keys), strict=True
    ):
        yield [name, weight, *("" if total is None else total for total in totals)]


def simulation_page(data: Data) -> str:
    rows = [
        (name, own["mean"], markup.between(own["interval"]), own["var"], own["cvar"], own["failed"])
        for key, name in NAMES.items()
        if (own := data[key])
    ]
    gain = data["gain"] or {}
    return markup.page(
        f"Simulation ({data['sense']}) on {data['paths']:,} {'fresh' if data['fresh'] else 'given'} paths",
        markup.table(("Plan", "Mean", "95% interval", "VaR", "CVaR", "Failed paths"), rows, len(rows)),
        markup.facts(
            {"The policy gains": gain.get("mean"), "95% interval": markup.between(gain.get("interval"))}
        ),
        markup.notes(data["warnings"]),
    )
