"""Tables that resemble another layout, and tables as pandas writes them."""

import io
import time
from itertools import product

import pandas as pd
import pytest

from solverapp.core import InputError, read
from tests.support.problem_files import outcomes, save


def model_of(names):
    rows = "".join(f" {name}: y + stock >= 1\n" for name in names)
    return f"Min\n y + stock\nst\n{rows}End\n"


PAIR = model_of(["need_a", "need_b"])


@pytest.fixture
def table(tmp_path):
    def read_table(content, model=PAIR, **options):
        paths = save(tmp_path, "model.lp", model), save(tmp_path, "table.csv", content)
        return read(*paths, first_stage="stock", **options)

    return read_table


@pytest.mark.parametrize(
    "content",
    [
        "scenario,need_a,need_b\nNormal (base),1,2\nPeak (x2),3,4\nSlump,8,9\n",
        "scenario,need_a,need_b\nlow,1,2\nmost likely,3,4\nhigh,8,9\n",
        "scenario,need_a,need_b\naverage,1,2\nlow variance,3,4\nhigh variance,8,9\n",
        "scenario,need_a,need_b,note\na,1,2,Normal (no strike)\nb,3,4\nc,8,9\n",
        "scenario,type,need_a,need_b\na,normal,1,2\nb,peak,3,4\nc,peak,8,9\n",
        "scenario,need_a,need_b,distribution\na,1,2,east\nb,3,4,west\nc,8,9,west\n",
        "name,low,most likely,high\nprobability,.2,.5,.3\nneed_a,1,3,8\nneed_b,2,4,9\n",
        "no,name,x,y,z\n1,need_a,1,3,8\n2,need_b,2,4,9\n",
    ],
)
def test_scenarios_are_not_taken_for_laws_nor_a_counter_for_a_scenario(content, table):
    assert outcomes(table(content)) == {"rhs[need_a]": [1, 3, 8], "rhs[need_b]": [2, 4, 9]}


HISTORY = pd.DataFrame({"need_a": [1, 3, 8], "need_b": [2, 4, 9]})


@pytest.mark.parametrize(
    "content",
    [
        HISTORY.agg(["mean", "std"]).to_csv(),
        "name,need_a,need_b\nmean,4,5\nsd,1,1\n",
        "name,mean (t),STDEV.S (t)\nneed_a,4,1\nneed_b,5,1\n",
    ],
)
def test_a_mean_and_a_spread_are_a_law(content, table):
    problem = table(content)
    assert (problem.scenarios, problem.distribution.mean().tolist()) == (None, [4, 5])


LAWS = 'need_a,need_b\n"Normal(10,1)","Normal(20,2)"\n'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HISTORY.describe().to_csv(), "'mean' and 'std' are statistics"),
        (HISTORY.describe().T.to_csv(), "'mean' and 'std' are statistics"),
        ("name,Mean need,SD need\nneed_a,4,1\nneed_b,5,1\n", "'Mean need' and 'SD need' are statistics"),
        (LAWS + "correlation,0.5\n", "A3 begins a row of numbers below the laws"),
        (LAWS + "\n,a,b\na,1,.5\nb,.5,1\n", "A5 begins a row of numbers below the laws"),
        ('scenario,need_a,need_b\nlo,"Normal(1,1)",3\nhi,4,5\n', "A3 begins a row of numbers"),
        ('site,need,other\na,"Normal(1,1)","Normal(2,1)"\n', "C1 heads a second column of laws"),
        ("name,mean,sd\nneed_a,200,10%\n", "call it cv"),
        ("name,mean,cv (%)\nneed_a,200,10\n", "is in percent"),
        ("scenario,need_a,need_b,All\nx,1,2,3\n", "'All' heads totals"),
    ],
)
def test_what_would_be_misread_is_refused(content, message, table):
    with pytest.raises(InputError, match=message):
        table(content)


def test_thousands_in_a_list_of_outcomes(table):
    assert table('need_a\n"Discrete(1,200, 1,500)"\n').distribution.mean().tolist() == [1350]


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("scenario,need_a\nlo,1\nhi,3\nAverage,2\n", "'Average' is the mean of the others"),
        ("name,price,s1,s2\nneed_a,7,10,30\nneed_b,8,20,40\n", "'price' is named unlike the other columns"),
    ],
)
def test_a_doubtful_scenario_gets_a_warning(content, warning, table):
    assert warning in table(content).warnings[0]


def test_the_first_rows_of_data_are_not_taken_for_labels(table):
    model = model_of(f"need[{i},{j}]" for i, j in product(range(1, 6), repeat=2))
    with pytest.raises(InputError, match="the model has no 'w'"):
        table("scenario,u,v,w\na,1,2,3\nb,4,2,5\nc,3,3,1\nd,2,1,1\n", model)


KEYS = list(product(range(1, 11), range(1, 13)))
LONG = pd.DataFrame(
    [(name, i, t, 1000 * i + 10 * t + at) for at, name in enumerate("ab") for i, t in KEYS],
    columns=["scenario", "site", "period", "need"],
)
FRAMES = {
    "labels in another order": LONG[["scenario", "period", "site", "need"]],
    "periods across": LONG.pivot_table("need", ["scenario", "site"], "period"),
    "sites across": LONG.pivot_table("need", ["scenario", "period"], "site"),
    "scenarios under the quantity": LONG.set_index(["site", "period", "scenario"]).unstack(),
    "turned, with an index": LONG.pivot_table("need", ["site", "period"], "scenario").reset_index(),
    "a series": LONG.set_index(["scenario", "site", "period"])["need"].rename(None),
}


@pytest.mark.parametrize("shape", FRAMES)
def test_data_frames_with_numbers_as_labels(shape, table):
    FRAMES[shape].to_excel(book := io.BytesIO())
    for content in (FRAMES[shape].to_csv(), book.getvalue()):
        problem = table(content, model_of(f"need[{i},{t}]" for i, t in KEYS))
        assert outcomes(problem) == {
            f"rhs[need[{i},{t}]]": [1000 * i + 10 * t + at for at in (0, 1)] for i, t in KEYS
        }


def test_labels_that_fit_in_two_orders_get_a_warning(table):
    model = model_of(f"need[{i},{j}]" for i, j in product((1, 2), repeat=2))
    (warning,) = table("scenario,week,site,need\na,1,2,5\na,2,1,7\n", model).warnings
    assert "several orders, and (1, 2) was taken for rhs[need[1,2]]" in warning


@pytest.mark.parametrize(
    ("quantity", "options"), [("need", {}), ("value", {}), ("sales", {"map": "sales=need"})]
)
def test_labels_as_linopy_writes_them(quantity, options, table):
    names = ["need(NewYork,2030-01-0700:00:00)#0", "need(NewYork,2030-01-0701:00:00)#1"]
    rows = "a,New York,2030-01-07 00:00:00,5\na,New York,2030-01-07 01:00:00,6\n"
    problem = table(f"scenario,town,time,{quantity}\n{rows}", model_of(names), **options)
    assert outcomes(problem) == {f"rhs[{names[0]}]": [5], f"rhs[{names[1]}]": [6]}


def test_an_export_with_many_unknown_columns_is_refused_soon(table):
    model = model_of(f"need_{i}_{good}" for i, good in product("abcdefgh", ("dry", "hot")))
    heading = ["scenario", *(f"key{at}" for at in range(7)), *(f"q{at}" for at in range(30))]
    rows = [
        [f"s{at % 3}", "abcdefgh"[at % 8], "dry", "hot", "abc"[at % 3], "dry", "defgh"[at % 5], "hot"]
        + [str(100 + 30 * at + each) for each in range(30)]
        for at in range(60)
    ]
    start = time.process_time()
    with pytest.raises(InputError, match="q0"):
        table("".join(",".join(row) + "\n" for row in (heading, *rows)), model)
    assert time.process_time() - start < 10
