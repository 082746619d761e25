"""Families and indices, and the one matcher of names."""

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solverapp.core.model.names.families import families_of
from solverapp.core.model.names.matcher import Names, listed_patterns

STYLES = {
    "brackets": lambda family, labels: f"{family}[{','.join(labels)}]",
    "quoted": lambda family, labels: f"{family}[{','.join(map(repr, labels))}]",
    "chained": lambda family, labels: family + "".join(f"[{label}]" for label in labels),
    "pulp": lambda family, labels: "_".join((family, *labels)).replace(" ", "_"),
    "pyomo": lambda family, labels: f"{family}({'_'.join(labels)})".replace(" ", "_"),
    "pyomo rows": lambda family, labels: f"c_l_{family}({'_'.join(labels)})_".replace(" ", "_"),
    "linopy": lambda family, labels: f"{family}({','.join(labels)})#7",
    "zimpl": lambda family, labels: "#".join((family, *labels)),
}
PLACES = {
    "mixed": ["Atlanta", "Los Angeles", "St. Louis", "Reno"],
    "a shared first word": ["New York", "New Orleans", "Reno"],
    "a shared last word": ["North Hub", "South Hub", "Reno"],
    "two words each": ["New York", "New Orleans", "Los Angeles"],
    "lower case": ["new york", "new orleans", "reno", "salt lake city"],
}


def parsed(names):
    return {family.name: list(family.indices) for family in families_of(names)}


@pytest.mark.parametrize("places", PLACES.values(), ids=PLACES)
@pytest.mark.parametrize("style", STYLES.values(), ids=STYLES)
def test_every_style_gives_the_same_families(style, places):
    goods = ["Dry", "Deep Frozen"]
    model = {
        "open": list(product(places)),
        "ship": list(product(places, ["C01", "C02", "C03"], goods)),
        "move": [(a, b) for a in places for b in places if a != b],
        "set_up": list(product(goods, "123")),
    }
    assert parsed([style(family, labels) for family in model for labels in model[family]]) == model


@pytest.mark.parametrize(
    ("names", "families"),
    [
        (["x_(1,_'a')", "x_(2,_'b')"], {"x": [("1", "a"), ("2", "b")]}),
        (["x1", "x2", "co2", "total_cost"], {"x": [("1",), ("2",)], "co2": [()], "total_cost": [()]}),
        (
            ["inv_A", "inv_B", "inv_short_A", "inv_short_B"],
            {"inv": [("A",), ("B",)], "inv_short": [("A",), ("B",)]},
        ),
        (["arc_1_2", "arc_2_3", "arc_3_4"], {"arc": [("1", "2"), ("2", "3"), ("3", "4")]}),
        (["x['a,b',1]", "x[c,2]"], {"x": [("a,b", "1"), ("c", "2")]}),
        (["trucks#2", "y#1", "y#2"], {"trucks": [()], "y": [("1",), ("2",)]}),
    ],
)
def test_other_names(names, families):
    assert parsed(names) == families


@pytest.mark.parametrize("count", [5, 1500])
def test_running_numbers_are_one_family_however_many(count):
    families = families_of(["on[a,1]", *(f"C{at}" for at in range(count)), "on[b,1]", "co2"])
    assert [(each.name, len(each.members)) for each in families] == [("on", 2), ("C", count), ("co2", 1)]
    assert families[1].indices == tuple((str(at),) for at in range(count))


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.lists(st.text("abX12_[](),#'", min_size=1, max_size=8), unique=True, max_size=12))
def test_any_names_fall_into_families_that_tell_them_apart(names):
    families = families_of(names)
    assert sorted(at for family in families for at in family.members) == list(range(len(names)))
    assert len({family.name for family in families}) == len(families)
    for family in families:
        assert len(set(family.indices)) == len(family.members)
        assert {len(labels) for labels in family.indices} == {family.width}


@pytest.mark.parametrize(
    ("typed", "known", "is_found"),
    [
        ("demand[1]", "demand(1)#0", True),
        ("demand[St. Gallen]", "c_l_demand(_St__Gallen_)_", True),
        ("ship[Süd 1,A/B]", "ship(S_d_1_A_B)", True),
        ("ship[Winston-Salem]", "ship_Winston_Salem", True),
        ("x[-1]", "x(_1)", True),
        ("x[-1]", "x[1]", False),
        ("x[1]", "x[-1]", False),
        ("x[Москва]", "x[Киев]", False),
        ("x[Москва]", "x", False),
    ],
)
def test_a_name_is_found_as_its_writer_spelled_it(typed, known, is_found):
    assert Names(["other", known]).find(typed) == [1] * is_found


def test_a_family_s_pattern_matches_it_alone():
    names = Names(["inv_A", "inv_B", "inv_short_A", "inv_short_B", "x[1]", "x[2]", "y(1)#4", "y(2)#5", "z"])
    patterns = [names.pattern_of(family) for family in names.families]
    assert patterns == ["inv", "inv_short_*", "x[*]", "y", "z"]
    for pattern, family in zip(patterns, names.families, strict=True):
        assert names.matching(pattern).nonzero()[0].tolist() == family.members.tolist()


def test_blanks_and_commas_inside_brackets_belong_to_the_pattern():
    assert listed_patterns("x[New York,*], y;z") == ["x[New York,*]", "y", "z"]


@pytest.mark.parametrize(
    "names",
    [
        ["cap(a)#0", "cap(b)#1", "make(a,1)#2", "make(b,1)#3"],
        ["x[1]", "x[2]", "x[1,1]", "x[1,2]", "X[1]", "X[2]"],
    ],
)
def test_the_patterns_of_families_can_be_listed_together(names):
    known = Names(names)
    patterns = listed_patterns(" ".join(map(known.pattern_of, known.families)))
    assert [known.matching(each).nonzero()[0].tolist() for each in patterns] == [
        family.members.tolist() for family in known.families
    ]
