import datetime

import pytest

from solverapp.core import InputError, read, solve
from solverapp.core.formats import guided
from tests.support.planner_tables import (
    DEMAND,
    FILES,
    GOODS,
    KEYS,
    SHIPPING,
    TOWNS,
    WEIGHTS,
    csv_text,
    turned,
    unpacked,
    workbook,
)
from tests.support.problem_files import outcomes, save

NAMES = [f"demand_{town}_{good}" for town, good in KEYS]
EXPECTED = {f"rhs[demand_{t}_{g}]": [DEMAND[name][t, g] for name in WEIGHTS] for t, g in KEYS}
WIDE = [["scenario", "probability", *NAMES], *([s, p, *DEMAND[s].values()] for s, p in WEIGHTS.items())]
RECORDS = [(s, p, t.replace("_", " "), g, DEMAND[s][t, g]) for s, p in WEIGHTS.items() for t, g in KEYS]
LONG = [["scenario", "probability", "town", "good", "demand"], *map(list, RECORDS)]
STACKED = [
    ["town", None, "Köln", None, None, "New York", None, None],
    ["demand", "probability", *GOODS, *GOODS],
    *WIDE[1:],
]
LAYOUTS = {
    "long": LONG,
    "long, in another order": [[row[at] for at in (4, 3, 0, 2, 1)] for row in LONG],
    "long, by entry": [LONG[0], *sorted(LONG[1:], key=lambda row: row[2:4])],
    "long, whole names": [
        ["scenario", "prob", "name", "value"],
        *([s, p, f"demand[{t} {g}]", v] for s, p, t, g, v in RECORDS),
    ],
    "long, the family in a column": [
        ["case", "p", "parameter", "i", "j", "value"],
        *([s, p, "demand", t, g, v] for s, p, t, g, v in RECORDS),
    ],
    "long, with a unit": [[*LONG[0][:4], "Demand (pallets)"], *LONG[1:]],
    "long, merged cells": [
        LONG[0],
        *(
            [None if at % 6 else s, None if at % 6 else p, None if at % 3 else t, g, v]
            for at, (s, p, t, g, v) in enumerate(RECORDS)
        ),
    ],
    "long, a data frame": [[at - 1 if at else None, *row] for at, row in enumerate(LONG)],
    "half long": [
        ["scenario", "probability", "good", "demand_Köln", "demand_New_York"],
        *([s, p, g, *(DEMAND[s][t, g] for t in TOWNS)] for s, p in WEIGHTS.items() for g in GOODS),
    ],
    "long, labels spelled two ways": [*LONG[:7], *([s, p, t.upper(), g, v] for s, p, t, g, v in RECORDS[6:])],
    "turned": turned(WIDE),
    "turned, the names last": turned([*WIDE[1:], WIDE[0]]),
    "turned, by labels": [
        ["demand", "good", *WEIGHTS],
        ["probability", None, *WEIGHTS.values()],
        *([t, g, *(DEMAND[s][t, g] for s in WEIGHTS)] for t, g in KEYS),
    ],
    "two rows of headings": STACKED,
    "three rows of headings": [[None, None, "demand"], STACKED[0], ["good", *STACKED[1][1:]], *WIDE[1:]],
}
SAVINGS = {
    "commas": lambda rows: csv_text(rows),
    "german": lambda rows: csv_text(rows, ";", ",").encode("utf-8-sig"),
    "tabs": lambda rows: csv_text(rows, "\t").replace("\n", "\r\n").encode("utf-16"),
    "title": lambda rows: "Plan for 2030\n\n" + csv_text(rows) + "\n# end\n",
    "workbook": lambda rows: workbook(
        notes=[["Read me"]], data=[["A title"], [], *([None, *r] for r in rows)]
    ),
}


@pytest.fixture
def table(tmp_path):
    def read_table(content, model=SHIPPING, **options):
        content = csv_text(content) if isinstance(content, list) else content
        paths = save(tmp_path, "model.lp", model), save(tmp_path, "table.csv", content)
        return read(*paths, **{"first_stage": "stock"} | options)

    return read_table


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_problem(layout, saving, table):
    problem = table(SAVINGS[saving](LAYOUTS[layout]))
    assert outcomes(problem) == EXPECTED
    assert dict(zip(problem.distribution.names, problem.distribution.probabilities, strict=True)) == WEIGHTS
    assert problem.warnings == ()


@pytest.mark.parametrize("layout", ["long", "turned", "two rows of headings"])
def test_every_layout_tells_the_code_page(layout, table):
    assert outcomes(table(csv_text(LAYOUTS[layout]).encode("mac_roman"))) == EXPECTED


def test_the_four_layouts_of_the_warehouses_give_one_problem(tmp_path):
    def by_name(table):
        problem = read(unpacked("network.lp", tmp_path), table, first_stage="open_* stock_*")
        names = list(map(problem.distribution.name, range(200)))
        return {entry: dict(zip(names, values, strict=True)) for entry, values in outcomes(problem).items()}

    wide = by_name(FILES / "wide.xlsx")
    assert wide["rhs[demand_C01_Dry]"]["S1"] == 133 and len(wide) == 120
    for table in (unpacked("long.csv", tmp_path), FILES / "transposed.xlsx", FILES / "twoheader.xlsx"):
        assert by_name(table) == wide


@pytest.mark.parametrize("rows", [LONG, turned(WIDE), STACKED], ids=["long", "turned", "stacked"])
def test_remarks_are_ignored_with_a_warning(rows, table):
    first = rows is STACKED
    problem = table(
        [[*row, "checked" if at > first else "Remarks" * (at == first)] for at, row in enumerate(rows)]
    )
    assert outcomes(problem) == EXPECTED
    assert "ignored: 'Remarks'" in problem.warnings[0]


def test_a_family_that_nothing_names_is_inferred_with_a_warning(table):
    problem = table([[*LONG[0][:4], "value"], *LONG[1:]])
    assert outcomes(problem) == EXPECTED
    assert "taken for rhs[demand_*]" in problem.warnings[0]


def test_a_quantity_of_another_name_is_not_guessed(table):
    sales = [[*LONG[0][:4], "sales"], *LONG[1:]]
    with pytest.raises(InputError, match=r"no 'sales'; their labels fit rhs\[demand_\*\].*set map"):
        table(sales)
    assert outcomes(table(sales, map="sales=demand_*")) == EXPECTED


def test_labels_keep_the_order_of_the_table_where_both_orders_fit(table):
    rows = "".join(f" trips[{i},{j}]: y + stock >= 1\n" for i in (1, 2) for j in (1, 2))
    problem = table("scenario,from,to,trips\na,1,2,5\na,2,1,7\n", f"Min\n y + stock\nst\n{rows}End\n")
    assert outcomes(problem) == {"rhs[trips[1,2]]": [5], "rhs[trips[2,1]]": [7]}


def test_several_quantities_each_with_its_own_labels(table):
    rows = [[*LONG[0], "dock", "short cost", "note"]]
    rows += [[s, p, t, g, v, 100 * p + len(t), v + 100, "checked"] for s, p, t, g, v in RECORDS]
    problem = table(rows)
    assert outcomes(problem) == EXPECTED | {
        "rhs[dock_Köln]": [29, 54, 29],
        "rhs[dock_New_York]": [33, 58, 33],
    } | {f"cost[short_{t}_{g}]": [DEMAND[s][t, g] + 100 for s in WEIGHTS] for t, g in KEYS}
    assert "ignored: 'note'" in problem.warnings[0]


PLAIN = [[s, t, g, v] for s, _, t, g, v in [LONG[0], *RECORDS]]
DOCKS = [["scenario", *TOWNS], ["high", 5, 6], ["mid", 3, 4], ["low", 1, 2]]


def test_sheets_are_joined_by_the_names_of_the_scenarios(table):
    problem = table(workbook(demand=PLAIN, dock=DOCKS, chances=[["scenario", "p"], *WEIGHTS.items()]))
    assert outcomes(problem) == EXPECTED | {"rhs[dock_Köln]": [1, 3, 5], "rhs[dock_New_York]": [2, 4, 6]}
    assert (problem.distribution.probabilities.tolist(), problem.warnings) == ([0.25, 0.5, 0.25], ())
    with pytest.raises(InputError, match=r"in scenario 'low' is missing; fill it"):
        table(workbook(demand=PLAIN, dock=DOCKS[:3]))
    with pytest.raises(InputError, match=r"cell dock!C3 .*'x'"):
        table(workbook(demand=PLAIN, dock=[*DOCKS[:2], ["mid", 3, "x"], DOCKS[3]]))


def test_a_long_table_may_go_on_in_the_next_sheet_or_have_a_sheet_for_each_scenario(table):
    assert outcomes(table(workbook(first=PLAIN[:7], second=[PLAIN[0], *PLAIN[7:]]))) == EXPECTED
    sheets = {name: [PLAIN[0][1:], *(row[1:] for row in PLAIN if row[0] == name)] for name in WEIGHTS}
    problem = table(workbook(**sheets))
    assert (outcomes(problem), problem.distribution.names) == (EXPECTED, tuple(WEIGHTS))


def test_a_wide_sheet_is_still_read_alone_beside_its_sources(table):
    problem = table(workbook(raw=PLAIN[:7], table=WIDE))
    assert outcomes(problem) == EXPECTED
    assert "not 'raw'" in problem.warnings[0]


@pytest.mark.parametrize(
    ("rows", "names"),
    [
        (
            [["week"], [datetime.datetime(2030, 1, 7)], [datetime.date(2030, 1, 14)]],
            ("2030-01-07", "2030-01-14"),
        ),
        ([["Stichtag"], ["07.01.2030"], ["14.01.2030"]], ("07.01.2030", "14.01.2030")),
        ([["year", "week no"], [2030, 1], [2030, 2], [2031, 1]], ("2030 1", "2030 2", "2031 1")),
    ],
)
def test_a_date_names_the_scenario(rows, names, table):
    problem = table(workbook(data=[[*row, at or "dock_Köln"] for at, row in enumerate(rows)]))
    assert (problem.distribution.names, problem.warnings) == (names, ())
    long = [[*rows[0], "town", "dock"], *([*row, town, 50.5] for row in rows[1:] for town in TOWNS)]
    assert table(workbook(data=long)).distribution.names == names


@pytest.mark.parametrize(
    "rows",
    [
        [*WIDE[:2], [*WIDE[2][:2], None, *WIDE[2][3:]], WIDE[3]],
        turned([*WIDE[:2], [*WIDE[2][:2], "NA", *WIDE[2][3:]], WIDE[3]]),
        LONG[:7] + LONG[8:],
    ],
    ids=["wide", "turned", "long"],
)
def test_an_empty_cell_is_refused_by_name_with_an_offer(rows, table):
    with pytest.raises(InputError, match=r"Köln.dry.*'mid'.*set empty to drop .* keep"):
        table(rows)
    dropped = table(rows, empty="drop").distribution
    assert (dropped.names, dropped.probabilities.tolist()) == (("low", "high"), [0.5, 0.5])
    assert outcomes(table(rows, empty="keep"))["rhs[demand_Köln_dry]"] == [10.5, 10, 30.5]
    assert outcomes(table(rows, empty="zero"))["rhs[demand_Köln_dry]"] == [10.5, 0, 30.5]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*LONG, LONG[1]], r"cell E20 gives 'demand\[Köln,dry\]' in scenario 'low' again, after row 2"),
        ([*LONG[:2], [*LONG[2][:1], 0.3, *LONG[2][2:]], *LONG[3:]], "cell B3 gives 'probability'"),
        ([*LONG, ["low", 0.25, "Kölln", "dry", 1]], "cell C20: .*did you mean demand_Köln_dry"),
        ([*LONG[:5], [*LONG[5], 3], *LONG[6:]], "cell F6 .*numbers with commas need quotes"),
        ([[*row, 1 + at % 2 if at else "fuel"] for at, row in enumerate(WIDE)], "'fuel' matches nothing"),
        (
            [[*row, int(4 * row[1]) if at else "fuel"] for at, row in enumerate(LONG)],
            "'fuel' matches nothing",
        ),
        ([*LONG, ["Total", None, None, None, 400]], "cell C20: .*if it is a total"),
        (turned([*WIDE, ["Total", 1, *range(6)]]), "last column is a total"),
        (
            turned([*WIDE[:3], [*WIDE[3][:3], "x", *WIDE[3][4:]]]),
            r"cell D4 \(of 'demand_Köln_cold'\) holds 'x'",
        ),
    ],
)
def test_a_fault_is_named_by_its_cell_in_the_file(rows, message, table):
    with pytest.raises(InputError, match=message):
        table(rows)


FUEL = "scenario,fuel,need\na,2,5\nb,0.5,7\n"


def test_one_column_feeds_many_entries(table):
    problem = table(FUEL, scale={"fuel": ["cost[ship_*_dry]", "demand_Köln_hot"]}, map=["need=demand_Köln_*"])
    assert outcomes(problem) == {
        "rhs[demand_Köln_dry]": [5, 7],
        "rhs[demand_Köln_cold]": [5, 7],
        "rhs[demand_Köln_hot]": [10, 3.5],
        "cost[ship_Köln_dry]": [2, 0.5],
        "cost[ship_New_York_dry]": [8, 2],
    }
    scaled = outcomes(table(FUEL, scale="fuel=coef[dock_*,ship_*_hot]", map="need="))
    assert scaled == {f"coef[dock_{town},ship_{town}_hot]": [2, 0.5] for town in TOWNS}


def test_doubtful_percentages_and_joins_get_a_warning(table):
    problem = table("fuel (%)\n90\n90%\n", scale="fuel (%)=cost[ship_Köln_dry]")
    assert outcomes(problem) == {"cost[ship_Köln_dry]": [90, 0.9]} and "as written" in problem.warnings[0]
    problem = table(workbook(table=[row[:1] + row[2:] for row in WIDE], odds=[row[:2] for row in WIDE]))
    assert problem.distribution.probabilities[1] == 0.5 and "were joined" in problem.warnings[0]


def test_a_familys_name_alone_feeds_all_its_members(table):
    problem = table("scenario,dock\na,1\nb,2\n")
    assert outcomes(problem) == {"rhs[dock_Köln]": [1, 2], "rhs[dock_New_York]": [1, 2]}
    assert "'dock' names a family" in problem.warnings[0]
    with pytest.raises(InputError, match="'dock' matches nothing"):
        table("town,dock\nParis,1\nRome,2\n")


def test_a_long_table_feeds_the_entries_that_have_its_labels(table):
    tolls = "scenario,town,toll\na,Köln,2\na,New York,3\nb,Köln,1\nb,New York,10\n"
    found = outcomes(table(tolls, scale="toll=cost[ship]"))
    assert (found["cost[ship_Köln_cold]"], found["cost[ship_New_York_dry]"]) == ([4, 2], [12, 40])
    repeated = [[*LONG[0], "fuel"], *([*row, 4 * row[1]] for row in LONG[1:])]
    assert outcomes(table(repeated, scale="fuel=cost[short_*]"))["cost[short_Köln_dry]"] == [20, 40, 20]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "'fuel' matches nothing.*set map or scale"),
        ({"scale": "fuel"}, "HEADING=ENTRIES"),
        ({"scale": "fuel=ship_*"}, r"write cost\[ship_\*\]"),
        ({"map": ["fuel=dock_*", "need=dock_Köln"]}, r"both 'fuel' and 'need' give rhs\[dock_Köln\]"),
        ({"map": ["fuel=dock_*", "need=", "oil=supply"]}, "map names 'oil', but the table has"),
        ({"scale": "fuel=supply", "map": "need="}, "only numbers that are 0"),
        ({"empty": "guess"}, "drop, keep or zero"),
    ],
)
def test_bad_feeds(options, message, table):
    with pytest.raises(InputError, match=message):
        table(FUEL, **options)


@pytest.mark.parametrize("flip", ["opposite", "demand"])
def test_a_sign_that_the_writer_moved_is_noticed_and_flipped(flip, table):
    model = "Minimize\n 2 make + 5 rush + 0.5 stock\nSubject To\n demand: - make - rush + stock = -7\nEnd\n"
    content = "scenario,demand\nlo,4\nhi,10\n"
    assert "opposite sign" in table(content, model, first_stage="make").warnings[0]
    flipped = table(content, model, first_stage="make", flip=flip)
    assert (solve(flipped, threads=1).objective, flipped.warnings) == (pytest.approx(21.5), ())


@pytest.mark.parametrize(
    ("row", "heading"),
    [("demand(1)#0", "demand[1]"), ("c_l_demand(_St__Gallen_)_", "demand[St. Gallen]")],
)
def test_a_heading_finds_the_name_that_a_tool_wrote(row, heading, table):
    problem = table(f"{heading}\n1\n2\n", f"Min\n y + stock\nst\n {row}: y + stock >= 1\nEnd\n")
    assert outcomes(problem) == {f"rhs[{row}]": [1, 2]}


def test_a_file_without_names_is_refused_with_the_writers_option(table):
    rows = "".join(f" c_l_x{at}_: x1 + x2 + x3 + x4 + x5 >= 1\n" for at in range(6, 11))
    for first_stage in ("open*", "x1"):
        with pytest.raises(InputError, match=r"symbolic_solver_labels.*explicit_coordinate_names"):
            table("demand[1]\n1\n", f"Min\n x1\nst\n{rows}End\n", first_stage=first_stage)


def test_the_preview_says_how_the_table_was_read(tmp_path):
    model = save(tmp_path, "model.lp", SHIPPING)
    found = guided.preview(model, save(tmp_path, "t.xlsx", workbook(demand=PLAIN, dock=DOCKS)))
    assert found.layout == "a row for each scenario and entry, from the sheets 'demand', 'dock'"
    assert (found.columns[1].cell, found.columns[1].meaning) == ("demand!B2", "rhs[demand_Köln_dry]")
