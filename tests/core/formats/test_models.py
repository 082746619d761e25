"""MPS and LP files."""

from math import inf
from pathlib import Path

import pytest
from scipy import optimize

from solverapp.core.errors import InputError
from solverapp.core.formats.guided import read_model
from solverapp.core.formats.lp import read_lp
from solverapp.core.formats.mps import read_mps
from solverapp.core.formats.reading import read
from tests.support.problem_files import CORE, MODEL, model_facts, save

WRITTEN = Path(__file__).parent / "written"
OPTIMA = {"pulp.lp": 112.5, "pulp.mps": 112.5, "cplex.mps": -105.5}


@pytest.mark.parametrize("name", sorted(path.name for path in WRITTEN.glob("*.*p*")))
def test_files_of_other_programs(name, tmp_path):
    model = read_model(WRITTEN / name)
    best = optimize.milp(
        model.sense.sign * model.cost,
        constraints=(model.matrix, *model.row_bounds()),
        bounds=(model.lower, model.upper),
        integrality=model.integer,
    )
    assert model.sense.sign * best.fun + model.constant == pytest.approx(OPTIMA.get(name, 119.5))
    # The names as their author typed them find what each program made of them.
    table = save(tmp_path, "table.csv", 'demand[1,a],"cost[x[2,b]]"\n1,2\n3,4\n')
    problem = read(WRITTEN / name, table, first_stage=["x[1,*]", "open"])
    assert problem.entries.core_values(problem.core).tolist() in ([10.5, 2], [10.5, -2])
    assert len(problem.columns_of(0)) == 2


def mps(sections, rows="", columns=""):
    return read_mps(f"ROWS\n N obj\n{rows}COLUMNS\n x obj 1\n{columns}{sections}ENDATA", "m.mps")


@pytest.mark.parametrize(
    ("kind", "width", "limits"), [("G", -2, (5, 7)), ("L", 2, (3, 5)), ("E", 2, (5, 7)), ("E", -2, (3, 5))]
)
def test_mps_ranges(kind, width, limits):
    assert model_facts(mps(f"RHS\n r 5\nRANGES\n rng r {width}\n", f" {kind} r\n").model)["rows"] == {
        "r": limits
    }


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (" UP b x 1e30\n LO b x -1.5D1", (-15, inf, False)),
        (" FX x 3", (3, 3, False)),
        (" FR b x", (-inf, inf, False)),
        (" MI x\n UP x 4", (-inf, 4, False)),
        (" UP b x 4\n PL b x", (0, inf, False)),
        (" BV b x 7", (0, 1, True)),
        (" BV x 1", (0, 1, True)),
        (" LI b x 2", (2, inf, True)),
        (" UI b x 9", (0, 9, True)),
        (" UP b x -1", (-inf, -1, False)),
        (" UP b x -1\n LO b x -4", (-4, -1, False)),
        (" UP first x 1\n UP second x 2", (0, 1, False)),
    ],
)
def test_mps_bounds(lines, expected):
    found = mps(f"BOUNDS\n{lines}\n")
    assert model_facts(found.model)["columns"]["x"][1:] == expected
    assert bool(found.warnings) == (lines == " UP b x -1" or "second" in lines)


def test_mps_marked_columns_are_binary_only_without_bounds():
    found = mps(
        "BOUNDS\n LO b z 1\n", columns=" M 'MARKER' 'INTORG'\n y obj 1\n z obj 1\n M 'MARKER' 'INTEND'\n"
    )
    assert found.model.upper.tolist() == [inf, 1, inf]
    assert found.warnings == ("m.mps: integer columns without bounds were taken as binary: y",)


@pytest.mark.parametrize("sense", ["OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", "objsense\nmax"])
def test_mps_objective(sense):
    text = f"NAME\n{sense}\nROWS\n L r\n N obj\n N spare\n"
    text += "COLUMNS\n x obj 2\n y r 1\n x spare 3\nRHS R\n obj 4\nENDATA"
    found = model_facts(read_mps(text, "m").model)
    assert found["objective"] == ("maximize", -4)
    assert found["rows"]["spare"] == (-inf, inf)
    assert found["cells"] == {("r", "y"): 1, ("spare", "x"): 3}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("stock     -1", "stock     nan", "line 9: 'nan' is not a number"),
        ("stock     -1", "stock     1,5", "line 9: '1,5' is not a number"),
        ("stock     -1", "stock     1e999", "line 9: .* not a finite number"),
        ("stock     -1", "stok      -1", "line 9: unknown row 'stok'; did you mean stock"),
        ("stock     -1", "space     -1", "line 9: column buy has two coefficients in row space"),
        (" L  stock", " L  space", "line 6: the row name space is used twice"),
        (" UP bnd", " SC bnd", "line 15: semi-continuous"),
        ("sell      90", "sell", "line 15: .* needs a column and a value"),
        ("BOUNDS", "QUADOBJ", r"line 14: the QUADOBJ section \(a quadratic objective\)"),
        ("BOUNDS", "BOUNCE", "line 14: the section BOUNCE is unknown"),
        ("ENDATA", "ENDATA\nQMATRIX\n buy buy 1\nENDATA", "QMATRIX"),
    ],
)
def test_bad_mps(old, new, message):
    with pytest.raises(InputError, match=f"m.mps.*{message}"):
        read_mps(CORE.replace(old, new), "m.mps")


def test_lp_spellings():
    text = """\\ a comment
MAXIMUM 3x+2.5e1y - -z + 4 - 2 * x
such that
x+y=<4
two: -3 <= x - y + 1 <= 8 three: 2 >= z
st: 0 x >= -1
empty: >= -2
numbers: 0 <= 5
 gen + bin
   + end = 3
Bounds
-Infinity <= x <= 5
y = 2
3 >= z
gen free
Integers
 z bin
Binary
 end
End
"""
    found = model_facts(read_lp(text, "m.lp").model)
    assert found["objective"] == ("maximize", 4)
    assert found["columns"] == {
        "x": (1, -inf, 5, False),
        "y": (25, 2, 2, False),
        "z": (1, 0, 3, True),
        "gen": (0, -inf, inf, False),
        "bin": (0, 0, inf, True),
        "end": (0, 0, 1, True),
    }
    assert found["rows"] == {
        "c1": (-inf, 4),
        "two": (-4, 7),
        "three": (-inf, 2),
        "st": (-1, inf),
        "empty": (-2, inf),
        "numbers": (-inf, 5),
        "c7": (3, 3),
    }
    assert len(found["cells"]) == 8


def test_lp_in_the_style_of_jump():
    text = "minimize\nobj: 1 x_1,2_ + -2 y\nsubject to\nc_1: 1 <= 1 x_1,2_ + 1 y <= 2\nBounds\nx_1,2_ >= 0\n"
    found = model_facts(read_lp(text + "-infinity <= y <= 3\nGeneral\ny\nEnd", "m.lp").model)
    assert found["columns"] == {"x_1,2_": (1, 0, inf, False), "y": (-2, -inf, 3, True)}
    assert found["rows"] == {"c_1": (1, 2)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("+ 50 short", "+ [ short ^ 2 ] / 2", "line 2: quadratic"),
        ("+ 50 short", "+ nan short", "line 2: .*not a finite number"),
        ("Minimize", "Minimize multi-objectives", "line 1: several objectives"),
        ("<= 2\n", "<= 2 short\n", "line 4: .*all be on one side"),
        ("<= 2\n", "<= short\n", "line 4: expected a number"),
        ("most: open_a +", "most: open_a = 1 ->", "line 4: indicator"),
        ("cap_b:", "cap_a:", "line 6: the row name cap_a is used twice"),
        ("Binaries", "Semi-Continuous", "line 8: the Semi-Continuous section"),
        ("End", "SOS\n s: S1:: open_a:1\nEnd", "line 10: the SOS section"),
        ("End", "End\nBounds", "after End"),
        (MODEL[MODEL.index(">= 100") :], "", "line 7: .*cut short"),
    ],
)
def test_bad_lp(old, new, message):
    with pytest.raises(InputError, match=f"m.lp.*{message}"):
        read_lp(MODEL.replace(old, new), "m.lp")


def test_lp_without_end_warns():
    assert "cut short" in read_lp(MODEL.replace("End", ""), "m.lp").warnings[0]
