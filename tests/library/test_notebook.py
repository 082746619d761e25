"""HTML, data frames and figures."""

import json
import pickle
import sys
from dataclasses import asdict, replace
from xml.etree import ElementTree

import pytest

import smipweb
from smipweb import InputError, Stage

HOSTILE = "<img src=x onerror=alert(1)>&"


@pytest.fixture(scope="module")
def problem():
    """Stock costs 1 in each town and sells at 3 to one shop, with a demand of 2 or 4; the other buys none."""
    stock = Stage(cost=[-1, -1, -1], column_names=["stock[Los Angeles]", "stock[Boston]", HOSTILE])
    ship = Stage(
        cost=[3, -1, 3, -1],
        technology=[[-1, 0, 0], [0, -1, 0], [0, 0, 0], [0, 0, 0]],
        matrix=[[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 0, 0], [0, 0, 1, 0]],
        relation="<=",
        rhs=[[0, 0, 2, 5], [0, 0, 4, 5]],
        column_names=[f"ship_{town}_{shop}" for town in ("Los_Angeles", "Boston") for shop in (1, 2)],
    )
    return replace(smipweb.build_two_stage(stock, ship, maximize=True), name=HOSTILE, warnings=(HOSTILE,))


@pytest.fixture(scope="module")
def result(problem):
    return smipweb.solve(problem, "extensive-form")


@pytest.fixture(scope="module")
def policy(problem, result):
    return smipweb.build_policy(problem, result)


@pytest.fixture(scope="module")
def figures(problem, result):
    plan = dict.fromkeys(result.first_stage, 1.0)
    return smipweb.analyze(problem, result=result), smipweb.evaluate(problem, plan, result=result)


def words(thing):
    page = ElementTree.fromstring(thing._repr_html_())
    assert not page.findall(".//img")
    return list(page.itertext())


def test_pages_have_the_figures_and_keep_names_as_text(problem, result, policy, figures):
    # 9 of stock, and 3 times a mean sale of 8.
    assert {"Result: optimal", "15", "stock[Boston]", HOSTILE} <= set(words(result))
    assert {f"Problem {HOSTILE}", "ship", "maximize"} <= set(words(problem))
    assert {"Recourse: optimal", "21", "12", "ship_Boston_1"} <= set(words(policy.lookup(scenario="S1")))
    assert {"S2", "18"} <= set(words(policy))
    assert {"WS", "16", "EVPI", "1"} <= set(words(figures[0]))
    assert {"Regret", "12", HOSTILE} <= set(words(figures[1]))


def test_a_page_says_what_is_not_proved(figures):
    open_ = replace(figures[1], proved={"optimum": False}, ranges={"optimum": (15, 17.5)})
    assert {"Best known", "15 to 17.5"} <= set(words(open_))


def test_a_page_is_bounded(result):
    plan = {f"{'x' * 5000}{at}": 1.0 for at in range(1000)}
    large = replace(result, first_stage=plan, warnings=("w" * 9000,) * 100)
    assert len(large._repr_html_()) < 10_000 and "… and 980 more" in words(large)


def test_frames_of_a_result(result):
    assert result.frame("stock")["value"].to_dict() == {"Los Angeles": 4, "Boston": 5}
    assert result.frame("Stock[*]", "town").index.name == "town"
    assert [len(frame) for frame in result.frames().values()] == [2, 1]
    assert result.trace_frame().iloc[-1][["lower", "upper", "gap"]].tolist() == pytest.approx([15, 15, 0])
    with pytest.raises(InputError, match=r"unknown family 'ship'.*policy's frame"):
        result.frame("ship")
    with pytest.raises(InputError, match="needs 1 names"):
        result.frame("stock", ["a", "b"])
    with pytest.raises(InputError, match="no plan"):
        replace(result, first_stage={}).frame("stock")


def test_a_recourse_has_its_zeros_from_the_table_a_solve_or_the_cache(policy):
    values = dict.fromkeys(policy.entry_names, 3)
    answers = [policy.lookup(scenario="S1"), policy.lookup(values), policy.lookup(values)]
    assert [answer.source for answer in answers] == ["table", "solved", "cache"]
    for answer, sold in zip(answers, (2, 3, 3), strict=True):
        expected = {("Los Angeles", 1): sold, ("Los Angeles", 2): 0, ("Boston", 1): 5, ("Boston", 2): 0}
        assert pickle.loads(pickle.dumps(answer)).frame("ship")["value"].to_dict() == expected
        assert list(answer.frames()) == ["ship"]
        assert json.loads(json.dumps(answer.to_dict())) == asdict(answer)
    assert policy.lookup(dict.fromkeys(values, -1)).frame("ship")["value"].isna().all()


def test_a_policys_frame_has_every_scenario(policy):
    frame = policy.frame("ship", ["town", "shop"])
    assert frame.index.names == ["scenario", "town", "shop"]
    assert frame.groupby("scenario")["value"].sum().to_dict() == {"S1": 7, "S2": 9}


def test_frames_on_a_tree():
    covers = {"matrix": [[1]], "relation": ">="}
    stages = [
        Stage(cost=[3], column_names=["buy[1]"]),
        Stage(cost=[4], technology=[[1]], rhs=[[2], [5]], column_names=["buy[2]"], **covers),
        Stage(
            cost=[6], technology={0: [[1]], 1: [[1]]}, rhs=[[3], [6], [9]], column_names=["buy[3]"], **covers
        ),
    ]
    tree = smipweb.build_tree(stages, parents=[[0, 0], [0, 1, 1]], probabilities=[0.5, 0.25, 0.25])
    result = smipweb.solve(tree, "extensive-form")
    nodes = result.node_frame("buy", "period").reset_index()
    chances = [result.node_decisions[node]["probability"] for node in nodes["node"]]
    assert (nodes["period"].map({1: 3, 2: 4, 3: 6}) * nodes["value"] * chances).sum() == pytest.approx(19.5)
    policy = smipweb.build_policy(tree, result)
    table = policy.frame("buy")["value"]
    assert len(table) == 5 and table["S3", 3, 3] == 3
    assert policy.lookup(scenario="S3", stage=2).frame("buy").index.tolist() == [2]


def test_without_pandas_the_error_says_what_to_install(result, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        result.frames()


def test_figures(result, policy, figures):
    assert smipweb.plot(result).data[0].y[-1] == pytest.approx(15)
    assert smipweb.plot(result, family="stock").data[0].x == (4, 5)
    assert "<img" not in smipweb.plot(result, "plan").to_json(engine="json").replace("\\u003c", "<")
    assert [list(row) for row in smipweb.plot(policy.lookup(scenario="S1")).data[0].z] == [[2, 0], [5, 0]]
    assert [trace.x[0] for trace in smipweb.plot(figures[0]).data][:2] == pytest.approx([16, 15])
    for each in figures:
        assert all(smipweb.plot(each, view).data for view in ("values", "plans", "spread", "worst"))
    for thing, view, message in [
        (result, "spread", "unknown view"),
        (figures[0], "frontier", "nothing to show"),
    ]:
        with pytest.raises(InputError, match=message):
            smipweb.plot(thing, view)


def test_the_curves_of_an_analysis(problem):
    analysis = smipweb.analyze(problem, frontier=True, sample_sizes=True, replications=2)
    assert max(smipweb.plot(analysis, "frontier").data[0].y) == pytest.approx(15)
    assert smipweb.plot(analysis, "sample_sizes").data[-1].y[0] == pytest.approx(15)
