"""A report's overview as small tables, the same on a page, in a file and on a terminal."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from solverapp.core.model.display.grids import is_gathered
from solverapp.core.model.display.numbers import number, percent
from solverapp.core.model.display.plans import side_by_side
from solverapp.core.model.names.spellings import plain_name

Data = Mapping[str, Any]
Cell = str | float | None

_MOST_COSTS, _MOST_STAGES, _MOST_BINDING, _MOST_DRIVERS, _MOST_PAIRS = 15, 6, 10, 8, 30
_FIGURES = {
    "rp": ("RP", "the stochastic plan"),
    "eev": ("EEV", "the plan for the reference scenario, over all scenarios"),
    "vss": ("VSS", "what modelling the uncertainty gains"),
    "ws": ("WS", "with perfect foresight"),
    "evpi": ("EVPI", "what a perfect forecast is worth"),
}


@dataclass(frozen=True)
class Sheet:
    """The columns in `shares` hold probabilities. `bars` is the column to draw."""

    key: str
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    shares: Sequence[int] = ()
    bars: int | None = None
    total: Sequence[Cell] = ()

    def texts(self, row: Sequence[Cell]) -> list[str]:
        return [
            cell if isinstance(cell, str) else percent(cell) if at in self.shares else number(cell, 6)
            for at, cell in enumerate(row)
        ]


def noun_of(report: Data) -> str:
    return "cost" if report["sense"] == "minimize" else "profit"


def facts(report: Data) -> dict[str, str]:
    noun, run, total = noun_of(report), report["run"], report["total"]
    found = {f"Expected {noun}": number(total["mean"])}
    if risk := report["risk"]:
        measure = "nested CVaR" if risk.get("nested") else "CVaR"
        title = f"With {measure} at {percent(risk['level'])}, weight {risk['weight']:g}"
        found[title] = number(report["objective"])
    found["5th to 95th percentile"] = f"{number(total['p5'], 5)} to {number(total['p95'], 5)}"
    found["Sampled scenarios" if report["is_sample"] else "Scenarios"] = f"{report['scenarios']:,}"
    found["Plan"] = run["status"].replace("_", " ") if run else "as given"
    if run and run["gap"] is not None and run["status"] != "optimal":
        found["Gap"] = percent(run["gap"])
    if run and run["interval"]:
        found["95% interval"] = " to ".join(number(end, 6) for end in run["interval"])
    return found


def sheets(report: Data) -> list[Sheet]:
    """Those that have any rows."""
    found = (_costs(report), _recourse(report), _binding(report), _drivers(report))
    return [each for each in found if each.rows]


def _costs(report: Data) -> Sheet:
    stages, by_stage = report["stages"], report["costs_by_stage"]
    # The last column then holds all later stages.
    cut = len(stages) if len(stages) <= _MOST_STAGES else 1
    headings = [f"Stage {at + 1}" for at in range(cut)] + ["Later"] * (cut < len(stages))

    def line(title: str, families: Sequence[str], extra: float = 0.0) -> list[Cell]:
        parts = [sum(each) for each in zip(*(by_stage[f] for f in families if f in by_stage), strict=True)]
        cells = [*parts[:cut], sum(parts[cut:])][: len(headings)] if parts else [0.0] * len(headings)
        return [title, *(each or "" for each in cells), sum(report["costs"][f] for f in families) + extra]

    ranked = sorted(
        report["costs"], key=lambda family: (family not in by_stage, -abs(report["costs"][family]))
    )
    rest = [family for family in ranked[_MOST_COSTS:] if family in by_stage]
    rows = [line(family, [family]) for family in ranked[:_MOST_COSTS] if family in by_stage]
    rows += [line(f"{len(rest):,} more", rest)] if rest else []
    rows += [line(family, [family]) for family in ranked if family not in by_stage]
    rows += [line("constant", [], report["constant"])] if report["constant"] else []
    note, solved = "", (report["run"] or {}).get("objective")
    if solved is not None and number(solved, 6) != number(report["objective"], 6):
        note = f"The run gave {number(solved)}. Here each scenario's recourse is solved anew under its plan."
    return Sheet(
        "costs",
        f"Expected {noun_of(report)} by family and stage",
        ["Family", *headings, "All"],
        rows,
        note,
        bars=len(headings) + 1,
        total=line("All", ranked, report["constant"]),
    )


def _recourse(report: Data) -> Sheet:
    keys = ("mean", "chance", "p5", "p95")
    rows: list[list[Cell]] = []
    for table in report["recourse"]:
        if is_gathered(table):
            members = zip(table["names"], *(table[key] for key in keys), strict=True)
            rows += [list(each) for each in sorted(members, key=lambda each: -each[2])[:_MOST_COSTS]]
        else:
            rows.append([table["family"], *(table["total"][key] for key in keys)])
    return Sheet(
        "recourse",
        "What is done once the scenario is known",
        ["Family, summed", "Mean", "Chance of any", "5th percentile", "95th percentile"],
        rows,
        "For a family of shortages, the mean is the expected shortage, and the service level is 100% less "
        "the chance of any.",
        shares=(2,),
    )


def _binding(report: Data) -> Sheet:
    """The dearest rows of each family in turn, as families differ in their units."""
    ranked: list[tuple[int, float, list[Cell]]] = []
    for table in report["rows"]:
        names, prices = map(plain_name, table["names"]), table["price"] or [None] * len(table["names"])
        all_members = zip(names, table["tight"], prices, strict=True)
        members = [each for each, is_idle in zip(all_members, table["idle"], strict=True) if not is_idle]
        # An equation is always tight, so only its price says anything.
        own = [each for each in members if (each[2] if table["kind"] == "=" else each[1])]
        own.sort(key=lambda each: (-abs(each[2] or 0.0), -each[1]))
        ranked += [(rank, -abs(each[2] or 0.0), list(each)) for rank, each in enumerate(own[:_MOST_BINDING])]
    chosen = sorted(ranked, key=lambda each: (not each[1], *each[:2]))[:_MOST_BINDING]
    rows = [row for *_, row in sorted(chosen, key=lambda each: each[1])]
    note = "The dearest rows of each family." if report["prices"] else "The rows that are most often tight."
    note += " Rows in which all is zero are left out."
    if report["prices"]:
        note += (
            " A price is the change in the objective for one more unit of the right-hand side in every "
            f"scenario, {report['prices']}. It holds for small steps."
        )
    price = f"Expected shadow price, {report['prices']}" if report["prices"] else "Expected shadow price"
    return Sheet("binding", "What binds", ["Row", "Tight", price], rows, note, shares=(1,))


def _drivers(report: Data) -> Sheet:
    rows = [
        [
            plain_name(each["entry"]) + f" (all {each['entries']:,})" * (each["entries"] > 1),
            round(each["correlation"], 2),
            each["effect"],
        ]
        for each in report["drivers"][:_MOST_DRIVERS]
    ]
    return Sheet(
        "drivers",
        f"What drives the {noun_of(report)}",
        ["Random entry", "Correlation", "Effect"],
        rows,
        f"The effect is how much higher the {noun_of(report)} tends to be when the entry is one standard "
        "deviation higher. Entries that move together share it.",
        bars=2,
    )


def analysis_sheets(report: Data, most: int = _MOST_PAIRS) -> list[Sheet]:
    """What the plan is worth, and `most` decisions of each family in both plans."""
    if not (analysis := report["analysis"]):
        return []
    rows: list[list[Cell]] = []
    for key, (label, meaning) in _FIGURES.items():
        ends = (analysis.get("intervals") or {}).get(key)
        doubt = "" if analysis.get("proved", {}).get(key, True) or analysis[key] is None else "not proved"
        rows.append(
            [
                f"{label}: {meaning}",
                analysis[key],
                "95%: " + " to ".join(map(number, ends)) if ends else doubt,
            ]
        )
    notes = [f"Reference scenario: {analysis['reference']}.", *analysis["warnings"]]
    note = " ".join(each for each in notes if each not in report["warnings"])
    found = [Sheet("value", "What the plan is worth", ["Figure", "Value", ""], rows, note)]
    own = {
        name: x for table in report["plan"] for name, x in zip(table["names"], table["value"], strict=True)
    }
    plans = [analysis.get("rp_plan") or own, analysis["ev_plan"]]
    for each in side_by_side(report["plan"], plans, most) if analysis["ev_plan"] else ():
        lines: list[list[Cell]] = [
            [label, *values] for label, values in zip(each.labels, each.values, strict=True)
        ]
        note = f"The {len(lines)} of {each.used:,} in use that differ most." * (len(lines) < each.used)
        headings = [each.family, "Stochastic plan", "Deterministic plan"]
        found.append(Sheet("plans", f"Side by side: {each.family}", headings, lines, note))
    return found
