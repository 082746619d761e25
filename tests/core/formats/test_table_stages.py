import pytest

from solverapp.core import InputError, read, solve
from solverapp.core.formats.guided import read_model
from solverapp.core.formats.period_index import periods_of
from tests.support.planner_tables import FILES, csv_text, unpacked
from tests.support.problem_files import facts, save

LOTS = FILES / "multi.lp", FILES / "multi.xlsx"
MONTHS = ("Nov", "Dec", "Jan")
# The plants are numbered too, and the order of the variables says nothing of the months.
PLANTS = "\n".join(
    [
        "Minimize\n 9 late + 4 build[1] + 5 build[2] + 6 build[3]",
        *(f" + {plant} make[{month},{plant}]" for month in sorted(MONTHS) for plant in (1, 2, 3)),
        *(f" + 0.5 keep[{month}] + 30 buy[{month}]" for month in MONTHS),
        "Subject To",
        *(f" room[{m},{p}]: make[{m},{p}] - build[{p}] <= 0" for m in MONTHS for p in (1, 2, 3)),
        *(
            f" need[{m}]: make[{m},1] + make[{m},2] + make[{m},3] + buy[{m}] - keep[{m}] {rest} = 5"
            for m, rest in zip(MONTHS, ("", "+ keep[Nov]", "+ keep[Dec] + late"), strict=True)
        ),
        "End\n",
    ]
)


@pytest.mark.parametrize(
    "choice",
    [
        {"period": "make:2"},
        {"period": "inv:2"},
        {"stages": [["make(*_1)", "setup(*_1)"], ["*[*,2]"]]},
        {"stages": ["*_1)", "*_1) *_2)", "*_3)"]},
        {"first_stage": "*_1)", "stages": [[], "*_2)"]},
    ],
)
def test_lot_sizing_in_three_stages(choice):
    problem = read(*LOTS, **choice)
    assert (problem.distribution.node_counts(3), problem.warnings) == ([1, 3, 9], ())
    assert solve(problem, threads=1).objective == pytest.approx(3406.67, abs=0.01)


def test_a_tree_that_is_read_as_two_stages_gets_a_warning():
    (warning,) = read(*LOTS, first_stage="*_1)").warnings
    assert "shape of a tree" in warning and "set period to make:2" in warning


def test_a_tree_is_noticed_without_indices(tmp_path):
    model = "Min\n buy + 3 rush + 3 late\nst\n soon: buy + rush - left = 1\n later: left + late >= 1\nEnd\n"
    paths = save(tmp_path, "m.lp", model), save(tmp_path, "t.csv", "soon,later\n1,2\n1,3\n4,5\n4,7\n")
    assert "shape of a tree" in read(*paths, first_stage="buy").warnings[0]
    assert read(*paths, stages=["buy", "rush left"]).warnings == ()
    save(tmp_path, "t.csv", "soon,later\n1,2\n2,3\n3,5\n4,7\n")
    assert read(*paths, first_stage="buy").warnings == ()
    assert "reveals the whole future" in read(*paths, stages=["buy", "rush left"]).warnings[0]


def test_the_period_is_followed_through_the_families(tmp_path):
    model = save(tmp_path, "m.lp", PLANTS)
    months, plants = periods_of(read_model(model))
    assert (months.labels, dict(months.families)) == (MONTHS, {"make": 0, "keep": 0, "buy": 0})
    assert dict(plants.families) == {"make": 1, "build": 0}

    paths = [(a, b, c) for a in (4, 6) for b in (1, 9) for c in (2, 8)]
    rows = [[f"s{at}", month, path[t]] for at, path in enumerate(paths) for t, month in enumerate(MONTHS)]
    table = save(tmp_path, "t.csv", csv_text([["scenario", "month", "need"], *rows]))
    problem = read(model, table, period=months.spelling)
    assert problem.distribution.node_counts(4) == [1, 2, 4, 8]
    assert facts(problem) == facts(read(model, table, stages=["build", "*Nov*", "*Dec*"]))

    save(tmp_path, "t.csv", "need[Dec],need[Jan]\n1,2\n1,3\n5,2\n5,3\n")
    known_start = read(model, table, period="keep")
    assert facts(known_start) == facts(read(model, table, stages=["build *Nov*", "*Dec*"]))


def test_the_warehouses_have_no_period_that_links_their_rows(tmp_path):
    assert (
        read(unpacked("network.lp", tmp_path), FILES / "wide.xlsx", first_stage="open stock").warnings == ()
    )


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"period": "make"}, "from make:1 to make:2"),
        ({"period": "make:1"}, "Dry, Chilled, Frozen.*not 2 to 1,000 numbers"),
        ({"period": "t"}, "the model has make:2"),
        ({"period": "make:2", "stages": ["*_1)", "*_2)"]}, "not both"),
        ({"stages": ["*_1)", [], "*_3)"]}, "stage 2 has no patterns"),
        ({"stages": ["*_1)", "make(*_1)"]}, "only variables of earlier stages"),
        ({"stages": "*_1)"}, "a list with an item for each stage"),
    ],
)
def test_bad_stages(choice, message):
    with pytest.raises(InputError, match=message):
        read(*LOTS, **choice)


def stock_model(folder, labels, is_cyclic=False):
    before = [labels[-1] if is_cyclic else None, *labels[:-1]]
    rows = [
        f" need_{now}: make_{now} - keep_{now} {f'+ keep_{last}' if last else ''} = 5"
        for now, last in zip(labels, before, strict=True)
    ]
    costs = " + ".join(f"make_{label} + keep_{label}" for label in sorted(labels))
    model = save(folder, "m.lp", "\n".join([f"Min\n {costs}\nst", *rows, "End\n"]))
    return model, save(folder, "t.csv", f"need_{labels[-1]}\n1\n2\n")


@pytest.mark.parametrize(
    ("labels", "is_cyclic"),
    [
        ("Jul Aug Sep Oct Nov Dec Jan Feb Mar Apr May Jun", False),
        ("Sun Mon Tue Wed Thu Fri Sat", False),
        ("W51 W52 W1 W2", False),
        ("22 23 0 1", False),
        ("Q3_2030 Q4_2030 Q1_2031", False),
        ("2030_11 2030_12 2031_01", False),
        ("2030_12_30 2030_12_31 2031_01_01", False),
        ("30.11.2030 01.12.2030 01.01.2031", False),
        ("11.30.2030 12.01.2030 01.01.2031", False),
        ("1 2 3 4 5 6", True),
    ],
)
def test_periods_come_in_the_order_of_time(labels, is_cyclic, tmp_path):
    problem = read(*stock_model(tmp_path, labels.split(), is_cyclic), period="keep")
    assert dict(zip(problem.core.column_names, problem.column_stage, strict=True)) == {
        f"{family}_{label}": at for at, label in enumerate(labels.split()) for family in ("make", "keep")
    }


@pytest.mark.parametrize("labels", ["W51 W52 W1", "0.25 0.5 0.75 1.0"])
def test_an_order_that_the_rows_contradict_is_refused(labels, tmp_path):
    with pytest.raises(InputError, match="not their natural order; give the stages by patterns"):
        read(*stock_model(tmp_path, labels.split()), period="keep")
