import pandas as pd
import pytest

from solverapp.core import InputError, from_models
from tests.support.tool_models import in_highspy, newsvendor

NAMED = {"low": 10, "high": 14}
FRAME = pd.DataFrame({"demand": [10, 14], "chance": [0.4, 0.6]}, index=["low", "high"])
TIDY = pd.DataFrame({"Scenario": ["low", "high"], "demand": [10, 14], "Probability": [0.4, 0.6]})


def imported(scenarios, probabilities):
    def build(data):
        demand = NAMED[data] if isinstance(data, str) else data if isinstance(data, int) else data["demand"]
        assert isinstance(demand, int)
        return in_highspy(newsvendor(demand))

    return from_models(build, scenarios, first_stage=["buy"], probabilities=probabilities)


FORMS = {
    "list": ([10, 14], [0.4, 0.6], "S1"),
    "generator": ((demand for demand in (10, 14)), pd.Series([0.4, 0.6]), "S1"),
    "by value": ([10, 14], {14: 0.6, 10: 0.4}, "S1"),
    "names": (["low", "high"], {"high": 0.6, "low": 0.4}, "low"),
    "dict": (NAMED, pd.Series({"high": 0.6, "low": 0.4}), "low"),
    "series": (pd.Series(NAMED), (2, 3), "low"),
    "records": (FRAME.to_dict("records"), "chance", "S1"),
    "frame": (FRAME, "chance", "low"),
    "frame and series": (FRAME, FRAME.chance[::-1], "low"),
    "tidy frame": (TIDY, None, "low"),
    "tidy frame and series": (TIDY, TIDY.Probability[::-1], "low"),
}


@pytest.mark.parametrize(("scenarios", "probabilities", "first_name"), FORMS.values(), ids=FORMS)
def test_forms(scenarios, probabilities, first_name):
    tree = imported(scenarios, probabilities).distribution
    assert tree.values.tolist() == [[10], [14]]
    assert tree.probabilities.tolist() == pytest.approx([0.4, 0.6])
    assert tree.name(0) == first_name


def test_weights_are_rescaled_with_a_warning():
    assert "sum 5" in imported(NAMED, [2, 3]).warnings[0]


@pytest.mark.parametrize(
    ("scenarios", "probabilities", "message"),
    [
        (NAMED, [1.0], "1 probabilities for 2 scenarios"),
        (NAMED, {"low": 1.0}, "no probability for the scenarios high"),
        (NAMED, {"low": 0.2, "high": 0.3, "mid": 0.5}, "mid, which are not among"),
        (NAMED, [-0.5, 1.5], "scenario low is '-0.5'"),
        (NAMED, [float("nan"), 1], "scenario low is 'nan'"),
        (NAMED, [0, 0], "sum to 0"),
        (FRAME, "odds", "no column 'odds'"),
        (FRAME.set_axis(["a", "a"]), None, "two scenarios are named 'a'"),
        (3, None, "a list, a dict by name or a data frame; got int"),
    ],
)
def test_refusals(scenarios, probabilities, message):
    with pytest.raises(InputError, match=message):
        imported(scenarios, probabilities)


def weighed(scenarios, probabilities=None):
    problem = from_models(
        lambda _: in_highspy(newsvendor(10)), scenarios, first_stage="buy", probabilities=probabilities
    )
    return problem.distribution.probabilities.tolist()


def test_numbers_in_an_index_are_not_guessed_to_be_names():
    frame = pd.DataFrame({"scenario": [2, 0, 1], "p": [0.5, 0.375, 0.125]})
    for scenarios in (frame, [2, 0, 1]):
        with pytest.raises(InputError, match="names or their places"):
            weighed(scenarios, frame.p)
        assert weighed(scenarios, frame.set_index("scenario").p.sort_index()) == [0.5, 0.375, 0.125]
    assert weighed(frame[["p"]].sort_values("p"), frame.p) == [0.125, 0.375, 0.5]


def test_dicts_state_their_probability_as_rows_do():
    rows = [{"probability": 0.75}, {"probability": 0.25}]
    assert weighed(rows) == weighed(dict(zip("ab", rows, strict=True))) == [0.75, 0.25]
    assert weighed([{"prob": [0.1, 0.2]}] * 2) == weighed(rows, [0.5, 0.5]) == [0.5, 0.5]


def test_a_sorted_or_joined_frame_keeps_its_names():
    frame, chances = pd.DataFrame({"scenario": list("cab")}), {"a": 0.5, "b": 0.375, "c": 0.125}
    assert weighed(frame.sort_values("scenario"), chances) == [0.5, 0.375, 0.125]
    assert weighed(pd.concat([frame[:1], frame[1:].reset_index(drop=True)]), chances) == [0.125, 0.5, 0.375]
