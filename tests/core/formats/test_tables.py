import datetime

import pytest

from solverapp.core.errors import InputError
from solverapp.core.formats import guided
from solverapp.core.formats.reading import read
from solverapp.core.formats.table.numbers import number_of
from tests.support.planner_tables import workbook
from tests.support.problem_files import MODEL, TABLE, facts, outcomes, save, save_smps

HEAD = "scenario;probability;Demand;cost[short];coef[cap_a,open_a]\n"
GERMAN = HEAD + "low;25 %;800;40,5;-1.500\nmid;50 %;1.250,50;50;-2.000\nhigh;25 %;3.000;61,25;-2.500\n"
ROWS = [
    ["Scenario", "Probability", "Demand", "cost[short]", "coef[cap_a,open_a]"],
    ["low", 0.25, 800, 40.5, -1500],
    ["mid", "50%", "1,250.5", 50, -2000],
    ["high", 0.25, 3000, 61.25, -2500],
]


@pytest.fixture
def table(tmp_path):
    def read_table(content, model=MODEL, first_stage="open_*", **options):
        paths = save(tmp_path, "model.lp", model), save(tmp_path, "table.csv", content)
        return read(*paths, first_stage=first_stage, **options)

    return read_table


def test_the_clean_table(table):
    problem = table(TABLE)
    assert outcomes(problem) == {
        "rhs[Demand]": [800, 1250.5, 3000],
        "cost[short]": [40.5, 50, 61.25],
        "coef[cap_a,open_a]": [-1500, -2000, -2500],
    }
    assert problem.distribution.probabilities.tolist() == [0.25, 0.5, 0.25]
    assert (problem.column_stage.tolist(), problem.row_stage.tolist()) == ([0, 0, 1, 1, 1], [0, 1, 1, 1])


SAVED = {
    "bom": TABLE.encode("utf-8-sig"),
    "utf-16 with tabs": GERMAN.replace(";", "\t").replace("\n", "\r\n").encode("utf-16"),
    "semicolons": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "french": GERMAN.replace(".", "\u202f").replace("probability", "Probabilité"),
    "thousands": TABLE.replace("1250.5", '"1,250.50"').replace("-1500", '"($1,500)"'),
    "title": "Demand\nPlan for 2030, by sales,,\n\n" + TABLE + "\n,,,,\n# end of table\n",
    "spaces": TABLE.replace(",", " , ").replace("\n", " ,\n\n"),
    "case": TABLE.replace("Demand", "RHS[ demand ]")
    .replace("cost[short]", "Cost[SHORT]")
    .replace("scenario", "NAME"),
    "no quotes": TABLE.replace('"', ""),
    "percent heading": TABLE.replace("probability", "Prob. (%)")
    .replace(",0.25", ",25")
    .replace(",0.5", ",50"),
    "data frame": "".join(f"{at - 1 if at else ''},{line}\n" for at, line in enumerate(TABLE.splitlines())),
    "unheaded names": TABLE.removeprefix("scenario"),
    "workbook": workbook(notes=[["Read me"]], data=[["A title"], [], *([None, *row] for row in ROWS)]),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_as_people_save_it_gives_the_same_problem(content, table):
    problem = table(content)
    assert facts(problem) == facts(table(TABLE))
    assert (problem.distribution.names, problem.warnings) == (("low", "mid", "high"), ())


@pytest.mark.parametrize(
    ("name", "code_page"),
    [("Größe", "cp1252"), ("Спрос", "cp1251"), ("需要", "cp932"), ("Größe", "mac_roman")],
)
def test_the_code_page_is_found_from_the_names_of_the_model(name, code_page, table):
    content, model = f"{name}\n1\n2\n".encode(code_page), MODEL.replace("Demand", name)
    problem = table(content, model)
    assert outcomes(problem) == {f"rhs[{name}]": [1, 2]}
    assert f"read as {code_page}" in problem.warnings[0]
    assert table(content, model, encoding=code_page).warnings == ()


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1'234.5", ".", 1234.5),
        ("1,23,456", ".", 123456),
        ("−1,5e3", ",", -1500),
        ("7%", ".", 0.07),
        ("12,50 €", ",", 12.5),
        ("5-", ".", -5),
        ('="007"', ".", 7),
        *(
            (text, ".", None)
            for text in ("1,5", "1,23", "0,123", "1 2", "1_000", "nan", "-", "1.2.3", "3 kg", "2½", "%")
        ),
    ],
)
def test_numbers(text, mark, value):
    assert number_of(text, mark) == value


def test_an_ambiguous_mark_is_asked_for(table):
    content = "scenario;Demand\na;1.250\nb;900\n"
    with pytest.raises(InputError, match=r"cell B2 \('1.250'\) is ambiguous.*set decimal"):
        table(content)
    assert outcomes(table(content, decimal=",")) == {"rhs[Demand]": [1250, 900]}
    assert outcomes(table(content, decimal=".")) == {"rhs[Demand]": [1.25, 900]}


def test_a_comma_between_commas_is_taken_for_thousands_with_a_warning(table):
    problem = table('scenario,Demand\na,"1,250"\nb,900\n')
    assert outcomes(problem) == {"rhs[Demand]": [1250, 900]}
    assert "cell B2" in problem.warnings[0]


def test_a_column_of_remarks_is_ignored_with_a_warning(table):
    problem = table("Demand,Remarks\n1,as in 2029\n2,\n")
    assert outcomes(problem) == {"rhs[Demand]": [1, 2]}
    assert "ignored: 'Remarks'" in problem.warnings[0]


def test_a_stray_byte_does_not_spoil_the_other_names(table):
    problem = table("name,Demand\nZürich,1\nGenève,2\n".encode() + b"Ni\xe9ce,3")
    assert problem.distribution.names == ("Zürich", "Genève", "Niéce")


def test_a_single_column_of_decimal_commas(table):
    assert outcomes(table("Demand\n1,5\n2,25\n")) == {"rhs[Demand]": [1.5, 2.25]}


def test_one_of_several_sheets_must_be_named(table):
    content = workbook(spring=ROWS, autumn=ROWS[:2])
    with pytest.raises(InputError, match=r"\(spring, autumn\); set sheet"):
        table(content)
    assert table(content, sheet="Autumn").scenarios == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TABLE.replace("800", ""), r"line 2: cell C2 \(under 'Demand'\) is empty"),
        (TABLE.replace("800", "n/a"), "cell C2 .*'n/a', which is not a number"),
        (TABLE.replace("800", "NaN"), "cell C2 .*not a number"),
        (TABLE.replace("40.5", "inf"), "cell D2 .*not finite"),
        (TABLE.replace(",-2500", ""), "cell E4 .*is empty"),
        (TABLE.replace("1250.5", "1,250.5"), "cell F3 .*no heading; numbers with commas need quotes"),
        (GERMAN.replace("61,25", "61.25"), "cell D4 .*decimal point, but cell D2 .*decimal comma"),
        (TABLE.replace("Demand", "Demnad"), "cell C1: .*did you mean Demand"),
        (TABLE.replace("cost[short]", "cost[shrt]"), r"cell D1: .*did you mean cost\[short\]"),
        (TABLE.replace("cost[short]", "short"), r"cell D1: .*write cost\[short\]"),
        (TABLE.replace("cost[short]", "rhs[demand]"), "cell D1: .*the same as cell C1"),
        (TABLE.replace("cost[short]", "upper[open_a]"), "cell D1: open_a is decided before"),
        (TABLE.replace("high", "low"), "cell A4 .*repeats the scenario name 'low' of row 2"),
        (TABLE.replace(",0.5,", ",-0.5,"), "cell B3 .*negative"),
        (TABLE + "Total,1,5050.5,151.75,-6000", "line 5: the last row is a total"),
        (HEAD, "no scenarios"),
        ("scenario,probability\na,1\n", "no heading names a row"),
        (workbook(data=[["Demand"], [datetime.date(2030, 1, 2)]]), "cell A2 .*not a number"),
        (workbook(data=[["name", "Demand"], ["a", "=1+1"]]), "cell B2 .*never calculated"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "save it as a plain .xlsx"),
    ],
    ids=lambda value: value[-30:] if isinstance(value, str) else "workbook",
)
def test_bad_tables(content, message, table):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        table(content)


def test_a_heading_that_is_both_a_row_and_a_probability_is_refused(table):
    with pytest.raises(InputError, match=r"ambiguous; write one of rhs\[weight\], probability"):
        table("weight\n1\n", MODEL.replace("Demand", "weight"))


def test_a_random_row_of_first_stage_variables_must_hold_in_every_scenario(table):
    problem = table("most\n1\n2\n")
    assert problem.row_stage.tolist() == [1, 1, 1, 1]
    assert "must hold in every scenario: most" in problem.warnings[0]


@pytest.mark.parametrize(
    ("patterns", "stages"),
    [
        (["ship[1,1]"], [1, 1, 0, 1, 1]),
        (["ship[*]"], [1, 1, 0, 0, 1]),
        ("OPEN_?, ship[1, 2]", [0, 0, 1, 0, 1]),
        (["ship(*,2)", "open_b"], [1, 0, 1, 0, 1]),
    ],
)
def test_first_stage_patterns(patterns, stages, table):
    assert table("Demand\n1\n", first_stage=patterns).column_stage.tolist() == stages


@pytest.mark.parametrize(
    ("patterns", "message"),
    [
        (None, r"--first-stage.*open_\*, ship\[\*\], short"),
        ("opn_*", r"did you mean open_\*"),
        ("*", "leaves none"),
    ],
)
def test_bad_patterns(patterns, message, table):
    with pytest.raises(InputError, match=message):
        table(TABLE, first_stage=patterns)


def test_the_guided_steps(tmp_path):
    model, bad = save(tmp_path, "m.lp", MODEL), save(tmp_path, "bad.csv", TABLE.replace("Demand", "Demnad"))
    assert guided.contents_of(*save_smps(tmp_path / "smps")) == "problem"
    assert (guided.contents_of(model), guided.contents_of(model, bad)) == ("model", "model-and-table")

    first = guided.preview(model, bad)
    assert first.patterns == {"open_*": 2, "ship[*]": 2, "short": 1}
    assert [column.meaning for column in first.columns[:4]] == [
        "scenario",
        "probability",
        None,
        "cost[short]",
    ]
    assert (first.stages, len(first.errors), first.problem) == ((), 2, None)

    for as_workbook in (False, True):
        template = guided.template_table(guided.read_model(model), "open_*", workbook=as_workbook)
        second = guided.preview(model, save(tmp_path, "template", template), first_stage="open_*")
        assert second.stages[0] == guided.StagePreview(("open_a", "open_b"), ("most",))
        assert outcomes(second.problem) == {"rhs[Demand]": [100] * 3}
