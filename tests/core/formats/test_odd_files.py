"""What writers put into LP and MPS files beyond the formats' rules."""

from math import inf

import pytest

from solverapp.core import InputError, read, solve
from solverapp.core.formats.lp import read_lp
from solverapp.core.formats.mps import read_mps
from tests.support.problem_files import CORE, STOCH, TIME, facts, model_facts, read_smps, save

XPRESS = """\
* Using Xpress-MP extensions
NAME          stock
ROWS
 N  *OBJ*
 G  need
 L  room
COLUMNS
    x         *OBJ*     2
    x         need      1
    x         room      1
    y         *OBJ*     5
    y         need      1
RHS
    *RHS*     need      7
    *RHS*     room      8
ENDATA
"""


def test_a_set_between_stars_keeps_its_right_hand_sides(tmp_path):
    files = save(tmp_path, "m.mps", XPRESS), save(tmp_path, "t.csv", "scenario,need\nlo,4\nhi,10\n")
    result = solve(read(*files, first_stage="x"), "extensive-form")
    # Buy 8 at 2, and half the time 2 more at 5.
    assert (result.objective, result.first_stage, result.warnings) == (21, {"x": 8}, ())


@pytest.mark.parametrize("name", ["*RHS*", "*rhs", "**", "*"])
def test_starred_names_in_every_section(name):
    text = XPRESS.replace("*RHS*", name).replace("  y  ", "  *y*").replace("NAME", "OBJNAME\n *OBJ*\n* NAME")
    text = text.replace("ENDATA", f"RANGES\n {name} room 3\nBOUNDS\n UP *B* *y* 4 $ a remark\nENDATA")
    found = read_mps(text.replace("*OBJ*     2", "*OBJ*     2  * a remark"), "m")
    assert model_facts(found.model)["rows"] == {"need": (7, inf), "room": (5, 8)}
    assert model_facts(found.model)["columns"] == {"x": (2, 0, inf, False), "*y*": (5, 0, 4, False)}
    assert bool(found.warnings) == (name != "*RHS*")


@pytest.mark.parametrize("name", ["*RHS*", "*rhs"])
def test_starred_names_in_time_and_stoch_files(name, tmp_path):
    texts = {"core": CORE, "time": TIME, "stoch": STOCH}
    starred = {key: text.replace("rhs", name).replace("sell", "*sell") for key, text in texts.items()}
    problem, plain = read_smps(tmp_path, **starred), read_smps(tmp_path)
    assert problem.core.column_names == ("buy", "*sell")
    assert problem.column_stage.tolist() == plain.column_stage.tolist()
    assert problem.core.rhs.tolist() == plain.core.rhs.tolist()
    assert problem.distribution.values.tolist() == plain.distribution.values.tolist()


@pytest.mark.parametrize(
    "comment", ["  * a remark", " *****", "\t*see page 12", "  * rhs sales 1", " *NB* so"]
)
def test_indented_comments_stay_comments(comment, tmp_path):
    texts = {"core": CORE, "time": TIME, "stoch": STOCH}
    problem = read_smps(
        tmp_path, **{key: text.replace("\n", f"\n{comment}\n") for key, text in texts.items()}
    )
    assert facts(problem) == facts(read_smps(tmp_path)) and not problem.warnings


@pytest.mark.parametrize(
    ("old", "new"), [("RHS\n", "   *x room 9\nRHS\n"), ("ENDATA", "*RHS* room 9\nENDATA")]
)
def test_a_line_put_out_of_use_is_skipped_with_a_warning(old, new):
    found = read_mps(XPRESS.replace(old, new), "m")
    assert model_facts(found.model) == model_facts(read_mps(XPRESS, "m").model)
    assert "taken for comments" in found.warnings[0]


@pytest.mark.parametrize(("old", "new"), [("*RHS*     room", "*RHS* rom"), ("room      1", "room 1 *OJB* 2")])
def test_a_slip_on_a_starred_line_is_refused(old, new):
    with pytest.raises(InputError, match="unknown row"):
        read_mps(XPRESS.replace(old, new), "m")


def test_a_column_that_has_only_bounds():
    found = read_mps(XPRESS.replace("ENDATA", "BOUNDS\n UP b spare 4\n LO b spare 1\n BV b on\nENDATA"), "m")
    columns = model_facts(found.model)["columns"]
    assert (columns["spare"], columns["on"]) == ((0, 1, 4, False), (0, 0, 1, True))
    assert found.warnings[0].endswith("no effect: spare, on")
    slip = read_lp("min\n short\nst\n short >= 1\nbounds\n shotr <= 3\nend", "m")
    assert "is shotr a slip for short?" in slip.warnings[0]


def test_a_bound_on_a_name_with_a_blank_adds_no_column():
    text = XPRESS.replace("  y   ", "  my y").replace("ENDATA", f"BOUNDS\n UP{'':11}my y      4\nENDATA")
    found = read_mps(text, "m").model
    assert (found.column_names, found.upper.tolist()) == (("x", "my y"), [inf, 4])


@pytest.mark.parametrize(
    ("head", "writer"), [("* Problem:    m\n* Class:      LP\nNAME m", "GLPK"), ("NAME BLANK", "python-mip")]
)
def test_writers_that_drop_the_sense(head, writer):
    found = read_mps(f"{head}\nROWS\n N OBJROW\nCOLUMNS\n x OBJROW 1\nENDATA", "m")
    assert found.warnings[0].startswith(f"m: {writer} writes no sense")


def pulp_file(name, row="most"):
    return (
        f"\\* t *\\\nMinimize\nOBJ: 2 {name} + 5 y\nSubject To\nneed: {name} + y >= 7\n"
        f"{row}: - {name} >= -8\nBounds\n 0 <= {name}\nGenerals\n{name}\ny\nEnd\n"
    )


@pytest.mark.parametrize("row", ["most", "x_<=_8", "at_08:00", "x=1", "a>b", "cap(DE-1)#3"])
@pytest.mark.parametrize(
    "name",
    [
        *("gen", "bin", "end", "st", "bounds", "sos", "Generals", "free", "max", "integer"),
        *("buy_08:00", "y(DE-1)#1", "y(08:00,a+b)", "flow-a", "y-1", "2020_buy", "1st", "a*b", "x_>_5"),
    ],
)
def test_lp_names_beyond_the_rules(name, row):
    found = read_lp(pulp_file(name, row), "m.lp")
    model = model_facts(found.model)
    assert model["columns"] == {name: (2, 0, inf, True), "y": (5, 0, inf, True)}
    assert model["cells"] == {("need", name): 1, ("need", "y"): 1, (row, name): -1}
    assert (model["rows"], found.warnings) == ({"need": (7, inf), row: (-8, inf)}, ())


@pytest.mark.parametrize("name", ["y(DE-1)", "buy_08:00", "2020_buy", "x_>_5"])
def test_odd_names_that_no_bound_or_list_repeats(name):
    found = read_lp(f"min\n 2 {name} + 3z\nst\n c: {name} + z >= 1\n d:2z-w<=4\nend", "m").model
    assert found.column_names == (name, "z", "w")
    assert found.matrix.toarray().tolist() == [[1, 1, 0], [0, 2, -1]]


def test_one_odd_name_vouches_for_others_of_its_kind():
    found = read_lp("min\n 2 2020_buy + 2021_buy + 2z\nst\n z >= 1\nend", "m").model
    assert (found.column_names, found.cost.tolist()) == (("2020_buy", "2021_buy", "z"), [2, 1, 2])


@pytest.mark.parametrize(("word", "warns"), [("flow-a", True), ("2020_buy", True), ("y-z", False)])
def test_a_word_that_may_be_a_name_or_an_expression(word, warns):
    found = read_lp(f"min\n {word} + y + z\nst\n {word} + y >= 1e-5\nend", "m")
    assert word not in found.model.column_names
    assert [word in warning for warning in found.warnings] == [True] * warns


def test_a_keyword_that_may_be_a_variable():
    found = read_lp("min\nbin + x + y\nst\nx >= 1\ngen\nx\nbin\ny\nend", "m")
    assert found.model.upper.tolist() == [inf, inf, 1] and "taken for a keyword" in found.warnings[0]


@pytest.mark.parametrize(("objective", "constant"), [("x", -100.5), ("x - 100.5", -100.5)])
def test_the_constant_in_glpks_comment(objective, constant):
    text = f"Minimize\n o: {objective}\n\\* constant term = -100.5 *\\\nSubject To\n x >= 1\nEnd"
    assert read_lp(text, "m").model.constant == constant


def test_names_that_xpress_has_escaped():
    text = (
        "\\Names escaped using: @\nMaximize\no: x@5Ba,b@5D + @_end + p%41\nSubject To\na@3C1: @_end <= 1\nEnd"
    )
    model = read_lp(text, "m").model
    assert (model.column_names, model.row_names) == (("x[a,b]", "end", "p%41"), ("a<1",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("min\n 2 x[New York] + y\nst\n y >= 1\nend", r"line 2: the name 'x\[New York\]' has a blank"),
        ("min\n y\nst\n +1 y(a - b)#1 >= 1\nend", r"line 4: the name 'y\(a - b\)#1' has a blank"),
        ("min\n y\nst\n cap[New York]: y >= 1\nend", r"the name 'cap\[New York\]' has a blank"),
        ("min\n y\nst\n my row: y >= 1\nend", "if 'my row' is one name"),
        ("min\n 2 (x + y)\nst\n y >= 1\nend", "line 2: .*multiply it out"),
        ("min\n x*y + z\nst\n z >= 1\nend", "products of variables"),
        ("min\n x^2\nst\n x >= 1\nend", "quadratic"),
        ("min\n x + y\nst\n x+y >= 1\nbounds\n x+y <= 3\nend", "line 6"),
        ("min\n x + y\nst\n x + 3 2y >= 1\nend", "line 4"),
        ("min\n x + y\nst\n x + y >= 1\ngen\n x-y\nend", "line 6"),
        ("min\n x + inf\nst\n x >= 1\nend", "if inf is a variable, rename it"),
        ("min: 2 x + 5 y;\nneed: x + y >= 7;\nint x;", "lp_solve's format, not the CPLEX"),
        ("/* Objective function */\nmax: +3 x;\n\nc: +x <= 4;", "lp_solve"),
        ("var x >= 0;\nminimize cost: 2 * x;\ns.t. need: x >= 1;", "AMPL or MathProg"),
        ("g3 1 1 0\t# problem m\n 2 1 1 0 0", "AMPL's nl"),
        ("Variables x, z;\nEquations need;\nneed.. x =G= 7;", "GAMS"),
        ("MAX 2 X + 3 Y\nSUBJECT TO\n 2) X + Y <= 4\nEND\nGIN X", "LINDO"),
        ("MODEL:\nMAX = 2 * X;\nX <= 4;\nEND", "LINGO"),
    ],
)
def test_a_refusal_names_the_real_cause(text, message):
    with pytest.raises(InputError, match=message):
        read_lp(text, "m.lp")


def test_starred_lines_with_many_pairs_or_a_bad_number():
    text = XPRESS.replace("7\n    *RHS*", "7 *OBJ* -3")
    model = read_mps(text, "m").model
    assert (model.rhs.tolist(), model.constant) == ([7, 8], 3)
    with pytest.raises(InputError, match="'7,5' is not a number"):
        read_mps(XPRESS.replace("7", "7,5"), "m")


def test_a_quadratic_row_is_refused_by_its_name():
    with pytest.raises(InputError, match=r"quadratic terms.*in the row circle"):
        read_lp("min\n x\nst\n line: x >= 1\n circle: x + [ x ^ 2 ] <= 4\nend\n", "m.lp")


@pytest.mark.parametrize(
    "text",
    [
        "min\n x+y\nst\n c: x-y >= 1\nbounds\n x-y <= 3\nend",
        "max\n 2x + 3y\nst\n c: 2x + 4y <= 10\nbounds\n 2x <= 4\nend",
        "max\n 3x1 + 2x2\nst\n c: x1+x2 <= 2.5\ngeneral\n x1-x2\nend",
        "min\n 2*x + y\nst\n c: 2*x + y >= 1\nbounds\n 2*x <= 3\nend",
        "min\n x*y + z\nst\n c: x+y+z >= 1\nbounds\n x*y <= 3\nend",
        "min\n x + y + z\nst\n c: x+y>=z + 2 >= 1\nend",
        "min\n x + y\nst\n c: abs(x-y) <= 1\nend",
        "min\n x + y\nst\n c: x(y+1) <= 1\nend",
    ],
)
def test_an_expression_out_of_place_does_not_become_a_variable(text):
    with pytest.raises(InputError, match=r"line \d"):
        read_lp(text, "m.lp")


def test_a_lost_sign_that_turns_terms_into_names_is_warned_of():
    assert "2x, 3y, 4y; or is a sign" in read_lp("min\n 2x + 3y\nst\n 2x + 3 4y >= 1\nend", "m").warnings[0]


@pytest.mark.parametrize(
    ("section", "remark"), [("COLUMNS", "* need 2020"), ("RHS", "* need 2020"), ("RHS", "*OLD need 5")]
)
@pytest.mark.parametrize("name", ["new", "*RHS*"])
def test_a_remark_that_looks_like_data_beside_plain_lines(section, remark, name):
    plain = XPRESS.replace("*RHS*", name)
    found = read_mps(plain.replace(f"{section}\n", f"{section}\n    {remark}\n"), "m")
    assert model_facts(found.model) == model_facts(read_mps(plain, "m").model)
    assert "taken for comments" in found.warnings[0]
