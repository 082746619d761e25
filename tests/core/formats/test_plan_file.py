import pytest

from solverapp.core import InputError, read_plan
from solverapp.core.formats.plan_file import parse_plan
from solverapp.core.formats.table.writer import write_csv, write_xlsx


@pytest.mark.parametrize(
    "text",
    [
        "x[1,2] = 1.5\r\n\r\n y=2 ",
        "x[1,2]: 1,5\ny: 2",
        "x[1,2] 1.500\ny   2",
        'column,value\n"x[1,2]",1.5\ny,2,',
        "x[1,2],1.5\ny,2",
        "Name;Value\nx[1,2];1,5\ny;2",
        "x[1,2]\t1.5\ny\t2",
        "x[1,2]\ty\n1.5\t2",
        "Value;Column\n1,5;x[1,2]\n2;y",
        'column,value,remarks\n"x[1,2]",1.5,see 3\ny,2',
        ',name,value\n0,"x[1,2]",1.5\n1,y,2',
        "Winter plan;\n# Exported: 2024-06-10\n\ncolumn;value\nx[1,2];1,5\ny;2",
        ";x[1,2];;1,5\n;y;;2",
        "Winter plan\n\nx[1,2];;y\n1,5;;2",
        "# Objective value = 20\nx[1,2] 1.5\n#\ny 2 # by hand",
        "// winter\n* x = 3\n\\ old\n#draft\nx[1,2] = 1.5\n% y = 7\ny = 2  // was 3",
        '# made 2024\ncolumn,value\n"x[1,2]",1.5\n# the rest\ny,2',
        "solution status: optimal\nobjective value:  20\nx[1,2]  1.5 \t(obj:2)\ny  2 \t(obj:3)",
        "Problem: m\nRows: 1\n1 r 7\n\nNo. Column name\n---\n 1 x[1,2]\n   B  1.5  0\n 2 y  *  2  0\n\nEnd",
        '#,name,value\n0,"x[1,2]",1.5\n1,y,2',
        "```\nx[1,2] = 1.5\ny = 2\n```",
        "=obj= 20\nx[1,2] 1.5\ny 2",
        "Optimal - objective value 20.0\n   0 x[1,2]   1.5   2\n** 1 y   2   0",
        "Model status\nOptimal\n\nObjective 20\n# Columns 2\nx[1,2] 1.5\ny 2\n# Rows 1\nneed 7",
        "Value of objective function: 20\n\nActual values of the variables:\nx[1,2] 1.5\ny 2\n\nr 3",
        "* Names escaped using: @\nNAME  m\n  C x[1,2]   1.5\n  C y   2\nENDATA",
        '<?xml?>\n<CPLEXSolution>\n<variable name="x[1,2]" value="1.5"/><variable value="2" name="&#121;"/>',
        '{"SolutionInfo": {}, "Vars": [{"VarName": "x[1,2]", "X": 1.5}, {"VarName": "y", "X": 2}]}',
        '{"x[1,2]": 1.5, "y": 2}',
        '{"status": "optimal", "first_stage": {"x[1,2]": 1.5, "y": "2"}}',
    ],
)
def test_plans_as_people_write_them(text):
    assert parse_plan(text) == {"x[1,2]": 1.5, "y": 2}


@pytest.mark.parametrize("write", [write_csv, write_xlsx])
@pytest.mark.parametrize(
    "names", [["=SUM(A1)", "a;b", "7", "é x"], ["x=1", "y:2"], ["only"], ["# of trucks", "#1", "* a", "% b"]]
)
def test_a_downloaded_plan_reads_back(write, names, tmp_path):
    plan = {name: 383.987 + at for at, name in enumerate(names)}
    with (path := tmp_path / "plan").open("wb") as stream:
        write([("column", "value"), *plan.items()], stream)
    assert read_plan(path) == plan


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no plan was found"),
        ("x = 1\nx = 2", "'x' more than once"),
        ('{"x": 1, "x": 2}', "'x' more than once"),
        ("x = 1\ny = many\nz\nw = inf", "'y' is 'many', 'z' is '', 'w' is 'inf'"),
        ("x = many\ny = 1", "'x' is 'many'"),
        ("x;1\ncolumn;value\ny;2", "'column' is 'value'"),
        ("column;value;amount\nx;1;2\ny;3;4", "no plan was found"),
        ("column,value\n,1\n,2", "without a column's name: '1', '2'"),
        ("x,nan\ny,1", "'x' is 'nan'"),
        ('{"x": NaN, "y": null}', "'x' is 'nan', 'y' is 'null'"),
        ('{"x": 1', "not valid JSON"),
        ("x = 1,500", "comma in x"),
        ("x;1.500", "ambiguous"),
    ],
)
def test_bad_text_is_refused_by_name(text, message):
    with pytest.raises(InputError, match=message):
        parse_plan(text)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("what,how much\nx,1", True),
        ("column,value\nx,n/a\nz,0", False),
        ("Name;Level\nx;many\nz;0", False),
        ("column,value\nx,many", False),
        ("x,n/a\nz,0", False),
        ("x,\nz,0", False),
        ("x = many\nz = 0", False),
        ('{"x": "many", "z": 0}', False),
    ],
)
def test_headings_are_advised_only_where_they_may_be_the_fault(text, advice):
    with pytest.raises(InputError, match="must be finite numbers") as refusal:
        parse_plan(text)
    assert ("column,value" in str(refusal.value)) == advice and "on each line" not in str(refusal.value)


def test_a_name_may_start_with_a_comments_sign():
    assert parse_plan("#1 = 3\n*y* = 2") == {"#1": 3, "*y*": 2}


def test_a_bad_file_is_named(tmp_path):
    for name, content in {"a.xlsx": b"PK\x03\x04 cut", "b.csv": b"\x00\x01\x02 x"}.items():
        (tmp_path / name).write_bytes(content)
    for name in ("a.xlsx", "b.csv", "missing.csv"):
        with pytest.raises(InputError, match=f"^{name}: "):
            read_plan(tmp_path / name)
