import re
from math import inf

import numpy as np
import pytest

from solverapp.core.errors import InputError
from solverapp.core.model.blocks import Law
from solverapp.core.model.chance import ChanceConstraint, ViolationLimit
from tests.support.problem_files import CORE, STOCH, TIME, facts, outcomes, read_smps

THREE_STAGES = {
    "core": "ROWS\n N o\n G a\n G b\n G c\nCOLUMNS\n x a 1\n y b 1\n z c 1\nRHS\n R a 1 b 2\n R c 3\nENDATA",
    "time": "PERIODS\n x a T1\n y b T2\n z c T3\nENDATA",
}


@pytest.fixture
def stoch(tmp_path):
    return lambda text, **others: read_smps(tmp_path, stoch=f"STOCH\n{text}\nENDATA\n", **others)


def test_the_plain_files(tmp_path):
    problem = read_smps(tmp_path)
    assert (problem.name, problem.stage_names, problem.warnings) == ("shop", ("NOW", "LATER"), ())
    assert (problem.column_stage.tolist(), problem.row_stage.tolist()) == ([0, 1], [0, 1, 1])
    assert outcomes(problem) == {"rhs[sales]": [-20, -60], "cost[sell]": [-4.5, -6]}
    assert problem.distribution.probabilities.tolist() == [0.25, 0.75]


LAYOUTS = {
    "crlf and ctrl-z": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "cr": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: re.sub(" +", "\t", text),
    "shifted": lambda text: re.sub("(?m)^", " ", text),
    "far shifted": lambda text: re.sub("(?m)^", "     ", text),
    "data in column 1": lambda text: re.sub("(?m)^ +", "", text),
    "comments": lambda text: ("* Größe\n\n" + text.replace("\n", "\n\n* ROWS\n")).encode("latin-1"),
    "comments on lines": lambda text: re.sub(r"(?m)(\d)$", r"\1 $ a remark", text),
    "no title": lambda text: text.split("\n", 1)[1],
    "NAME as title": lambda text: "NAME\n" + text.split("\n", 1)[1],
    "lower case": lambda text: re.sub(r"(?m)^[A-Z]+|DISCRETE|ROOT| SC ", lambda word: word[0].lower(), text),
    "D exponents": lambda text: re.sub(r"(?m)(\d)$", r"\1D+00", text),
    "quoted root": lambda text: text.replace("ROOT  ", "'ROOT'"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
}


@pytest.mark.parametrize("change", LAYOUTS.values(), ids=LAYOUTS)
def test_the_layout_does_not_matter(change, tmp_path):
    changed = read_smps(tmp_path, core=change(CORE), time=change(TIME), stoch=change(STOCH))
    assert facts(changed) == facts(read_smps(tmp_path))
    assert changed.warnings == ()


@pytest.mark.parametrize(
    "names",
    [
        {"sell": "s  l", "sales": "sa es", "LATER": "LAT 2", "slow": "sl w", "stock": "st 12"},
        {"sell": "SC  ", "buy": "UP ", "sales": "RHS  ", "stock": "ROWS "},
        {"sell": "time", "buy": "ICC", "sales": "nodes", "slow": "1   ", "busy": "2   "},
    ],
)
def test_names_with_blanks_or_like_keywords(names, tmp_path):
    texts = {"core": CORE, "time": TIME, "stoch": STOCH}
    for old, new in names.items():
        texts = {role: text.replace(old, new) for role, text in texts.items()}
    problem = read_smps(tmp_path, **texts)
    assert outcomes(problem) == {
        f"rhs[{names['sales'].strip()}]": [-20, -60],
        f"cost[{names['sell'].strip()}]": [-4.5, -6],
    }
    assert problem.row_stage.tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("time", "row_stage"),
    [
        ("PERIODS LP\n buy cost NOW\n sell sales LATER", [0, 1, 1]),
        ("PERIODS 2\n buy cost NOW\n sell space LATER", [1, 1, 1]),
        ("PERIODS\n buy space NOW\n sell space LATER", [1, 1, 1]),
        ("PERIODS\n buy none NOW\n sell space LATER", [1, 1, 1]),
        (
            "PERIODS EXPLICIT\n NOW\n LATER\nROWS\n cost NOW\n stock LATER\n space NOW\n sales LATER\n"
            "COLUMNS\n sell LATER\n buy NOW",
            [0, 1, 1],
        ),
    ],
)
def test_time_files(time, row_stage, tmp_path):
    problem = read_smps(tmp_path, time=f"{time}\nENDATA")
    assert (problem.column_stage.tolist(), problem.row_stage.tolist()) == ([0, 1], row_stage)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ("PERIODS\n buy space NOW\n sell stock LATER", "line 3: row sales of period NOW uses column sell"),
        ("PERIODS\n buy space NOW\n sell sails LATER", "line 3: .*first row sails is not in the core"),
        ("PERIODS\n sell space NOW\n buy sales LATER", "line 3: column buy stands before"),
        ("PERIODS\n buy space NOW\n sell sales NOW", "line 3: the period name NOW is used twice"),
        ("PERIODS EXPLICIT\n NOW\nCOLUMNS\n buy NOW", "column sell is given no period"),
        ("PERIODS", "names no period"),
    ],
)
def test_bad_time_files(time, message, tmp_path):
    with pytest.raises(InputError, match=f"shop.tim.*{message}"):
        read_smps(tmp_path, time=f"{time}\nENDATA")


def test_every_kind_of_element(stoch):
    core = CORE.replace("BOUNDS", "RANGES\n wide stock 5\nBOUNDS")
    lines = " RHS cost 3 stock 1\n wide stock 2\n buy sales 4\n LO bnd sell 6\n UP sell 1e30"
    model = facts(stoch(f"SCENARIOS\n SC a ROOT 1 LATER\n{lines}", core=core))["models"][0]
    assert model["objective"] == ("minimize", -3)
    assert model["rows"]["stock"] == (-1, 1)
    assert model["cells"]["sales", "buy"] == 4
    assert model["columns"]["sell"][1:3] == (6, inf)


@pytest.mark.parametrize(
    ("modifier", "values"), [("REPLACE", [2, 3]), ("ADD", [-28, -27]), ("MULTIPLY", [-60, -90])]
)
@pytest.mark.parametrize(
    "section",
    [
        "SCENARIOS DISCRETE {}\n SC a ROOT .5 LATER\n rhs sales 2\n SC b a .5 LATER\n rhs sales 3",
        "BLOCKS DISCRETE {}\n BL B LATER .5\n rhs sales 2\n BL B LATER .5\n rhs sales 3",
        "INDEP DISCRETE {}\n rhs sales 2 .5\n rhs sales 3 LATER .5",
        "DISTRIB\n V 0 .5\n V 2 .5\nBLOCKS LINTR {}\n BL B LATER\n rhs sales 2\n RV V\n rhs sales .5",
    ],
)
def test_modifiers_work_on_the_core_value(section, modifier, values, stoch):
    assert outcomes(stoch(section.format(modifier))) == {"rhs[sales]": values}


def test_scenarios_take_what_they_omit_from_their_parent(stoch):
    problem = stoch(
        "SCENARIOS\n SC 1 ROOT .2 T1\n R a 9 b 10\n R c 20\n SC 2 1 .3 T3\n R c 21\n"
        " SC 3 2 .5 T2 extra\n R b 11\n SC 4 3 0 T3\n SC 5 1 0 T3",
        **THREE_STAGES,
    )
    assert outcomes(problem) == {"rhs[b]": [10, 10, 11, 11, 10], "rhs[c]": [20, 21, 21, 21, 20]}
    assert problem.distribution.nodes[:, 1].tolist() == [0, 0, 1, 1, 0]
    assert problem.core.rhs[0] == 9
    assert problem.warnings == ("shop.sto: the field after the period on SC lines was ignored",)


def test_children_of_the_root_share_the_nodes_of_the_core(stoch):
    problem = stoch("SCENARIOS\n SC p ROOT .5 T3\n R c 4\n SC q ROOT .5 T3\n R c 5", **THREE_STAGES)
    assert problem.distribution.node_counts(3) == [1, 1, 2]


def test_scenarios_that_repeat_their_names_or_nearly_do(stoch):
    bodies = ["rhs sales 1\n rhs stock 2", "rhs sales 3\n rhs stock 4", "rhs stock 5\n rhs sales 6"]
    bodies += ["rhs stock 7D0\n rhs sales 8", "rhs stock 9\n* rhs sales 10", "rhs stock 11\n* rhs sales 12"]
    problem = stoch(
        "SCENARIOS\n" + "\n".join(f" SC s{n} ROOT 1 LATER\n {body}" for n, body in enumerate(bodies))
    )
    assert outcomes(problem) == {"rhs[sales]": [1, 3, 6, 8, -30, -30], "rhs[stock]": [2, 4, 5, 7, 9, 11]}


def test_blocks_take_what_they_omit_from_their_first_outcome_and_mix_with_others(stoch):
    problem = stoch(
        "BLOCKS DISCRETE\n BL B LATER .5\n rhs sales 1 stock 2\n BL B LATER .25\n rhs sales 3 stock 4\n"
        " BL B LATER .25\n rhs sales 5\nINDEP DISCRETE\n FX bnd sell 7 .5\n FX bnd sell 8 .5\n"
        "SCENARIOS\n SC only ROOT 1 LATER\n sell cost 9"
    )
    found = outcomes(problem)
    names = ("rhs[sales]", "rhs[stock]", "lower[sell]", "upper[sell]", "cost[sell]")
    assert sorted(zip(*map(found.get, names), strict=True)) == [
        (*pair, bound, bound, 9) for pair in ((1, 2), (3, 4), (5, 2)) for bound in (7, 8)
    ]


@pytest.mark.parametrize(
    ("word", "law", "mean"),
    [
        ("UNIFORM", Law.UNIFORM, 3),
        ("NORMAL", Law.NORMAL, 2),
        ("LOGNORM", Law.LOGNORMAL, np.exp(4)),
        ("GAMMA", Law.GAMMA, 8),
        ("BETA", Law.BETA, 1 / 3),
    ],
)
def test_continuous_laws(word, law, mean, stoch):
    problem = stoch(f"INDEP {word} MULTIPLY\n rhs sales 2 LATER 4")
    assert (problem.scenarios, problem.distribution.blocks[0].law) == (None, law)
    assert problem.distribution.mean() == pytest.approx([-30 * mean])
    assert any("standard deviations are rhs[sales]: 2" in warning for warning in problem.warnings) == (
        word == "NORMAL"
    )


def test_a_linear_map_carries_correlated_normals(stoch):
    distribution = stoch(
        "BLOCKS LINTR\n BL B LATER\n rhs sales 10\n RV F\n rhs sales 2 stock 3\n RV E UNIFORM 0 LATER 2\n"
        " rhs stock 4\n RV ONE CONSTANT\n rhs stock 5\nDISTRIB NORMAL\n F 1 9"
    ).distribution
    assert distribution.shift.tolist() == [10, 5]
    assert distribution.loading.toarray().tolist() == [[2, 0], [3, 4]]
    assert [block.parameters for block in distribution.blocks] == [(1, 9), (0, 2)]


def test_each_block_draws_a_named_variable_anew(stoch):
    problem = stoch(
        "DISTRIB DISCRETE\n V 1 .5\n V 2 .5\nBLOCKS LINTR\n BL B T2\n RV V\n R b 1\n BL C T3\n RV V\n R c 1",
        **THREE_STAGES,
    )
    assert problem.distribution.node_counts(3) == [1, 2, 4]
    assert "a draw of its own of V" in problem.warnings[0]


def test_chance_constraints(stoch):
    problem = stoch(
        "CHANCE\n G one sales .9\n G two sales .5\n JG one both .8\n sales\n stock\n G other stock .7\n"
        "ICC\n L one stock 2\nINDEP DISCRETE\n rhs sales 1 1"
    )
    assert problem.chance_constraints == (
        ChanceConstraint("sales", (1,), 0.9),
        ChanceConstraint("both", (1, 2), 0.8),
        ChanceConstraint("stock", (2,), 0.7),
    )
    assert problem.violation_limits == (ViolationLimit("stock", 2, 2),)
    assert "set two was ignored" in problem.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("0.75", "0.65", r"rescaled .*\(sum 0.9\)"),
        ("ENDATA", "", "may be cut short"),
        ("ENDATA", "ENDATA\n rhs sales 1", "after ENDATA"),
        ("LATER", "PERIOD2", "PERIOD2 is not in the time file, and was taken as LATER"),
        ("rhs ", "sel ", "sel is no column, so it was taken as the right-hand side"),
    ],
)
def test_repairs_are_reported(old, new, warning, tmp_path):
    problem = read_smps(tmp_path, stoch=STOCH.replace(old, new))
    assert len(problem.warnings) == 1
    assert re.search(warning, problem.warnings[0])
    assert problem.distribution.probabilities.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (f"{word}\n a b 1", f"line 2: the {word} section")
            for word in ("NODES", "SIMPLE", "ROBUST", "PLINQUAD")
        ),
        ("INDEP SUB\n rhs sales 1 1", "line 2: INDEP SUB is not supported"),
        ("BLOCKS LINTR\n BL B LATER\n LV rhs sales NOW", "line 4: lagged"),
        ("BLOCKS LINTR\n BL B LATER\n RV W", "line 4: unknown random variable"),
        ("SCENARIOS\n SC a b .5 LATER\n SC b a .5 LATER", "line 3: the parent b .*cycle"),
        ("SCENARIOS\n SC a ROOT .5 LATER\n SC a ROOT .5 LATER", "line 4: the scenario name a is used twice"),
        ("SCENARIOS\n SC a ROOT -1 LATER", "line 3: the probability -1 is negative"),
        ("SCENARIOS\n SC a ROOT 0 LATER", "line 2: .*sum to 0"),
        ("SCENARIOS\n rhs sales 1", "line 3: .*before the first SC line"),
        (
            "SCENARIOS\n SC a ROOT 1 LATER\n rhs sales 1\n SC b a 1 LATER\n rhs sales NaN",
            "line 6: 'NaN' is not",
        ),
        ("SCENARIOS\n SC a ROOT 1 LATER\n rhs sales 1\n rhs sales 2", "line 5: .*two different values"),
        ("SCENARIOS\n SC a ROOT 1 LATER\n sell cost inf", "line 4: .*not a finite number"),
        ("SCENARIOS\n SC a ROOT 1 LATER\n BV bnd sell 1", "line 4: random bounds of type BV"),
        ("INDEP DISCRETE\n rhs space 1 .5\n rhs space 2 .5", "not yet known"),
        ("INDEP DISCRETE\n rhs sales 1 1\nBLOCKS\n BL B LATER 1\n rhs sales 2", "line 5: .*random in both"),
        ("INDEP NORMAL\n rhs sales 1 -4", "line 3: .*positive variance"),
        ("INDEP NORMAL\n rhs sales 1 4\n rhs sales 1 4", "line 4: .*already has a distribution"),
        ("CHANCE\n G set sales 1.5", "line 3: .*between 0 and 1"),
        ("CHANCE\n JG set both .5", "line 3: .*names no row"),
    ],
)
def test_bad_stoch_files(text, message, stoch):
    with pytest.raises(InputError, match=f"shop.sto.*{message}"):
        stoch(text)


def test_a_file_cut_within_a_line_says_so(tmp_path):
    with pytest.raises(InputError, match="the file ends here, so it may be cut short"):
        read_smps(tmp_path, stoch=STOCH[: STOCH.rindex("sales") + 2])


def test_a_file_cut_between_scenarios_is_refused(tmp_path):
    with pytest.raises(InputError, match="cut short"):
        read_smps(tmp_path, stoch=STOCH[: STOCH.index(" SC busy")])
