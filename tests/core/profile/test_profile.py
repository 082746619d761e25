import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from solverapp import core
from solverapp.core.model.blocks import ContinuousBlock, DiscreteBlock, IndependentBlocks, Law
from solverapp.core.profile.overview import profile
from tests.support.problem_files import CORE, STOCH, TIME


@pytest.fixture
def shop(tmp_path):
    for name, text in {"a.cor": CORE, "a.tim": TIME, "a.sto": STOCH}.items():
        (tmp_path / name).write_text(text)
    return core.read(tmp_path)


def by_name(problem):
    return {entry["name"]: entry for entry in profile(problem)["entries"]}


def test_a_small_problem_by_hand(shop):
    found = profile(shop)
    assert found["sparsity"] == {
        "row_bins": [1, 2],
        "column_bins": [1, 1],
        "cells": ["x.", ".x", "xx"],
        "costs": "xr",
        "limits": "xr.",
    }
    sales = by_name(shop)["rhs[sales]"]
    assert (sales["mean"], sales["low"], sales["high"], sales["outcomes"]) == (-50, -60, -20, 2)
    assert sales["deviation"] == pytest.approx(math.sqrt(300))
    assert (sales["shape"][0], sales["shape"][-1], sum(sales["shape"][1:-1])) == (100, 34, 0)
    assert [(part["least"], part["most"], part["warning"]) for part in found["ranges"]] == [
        (1, 1, None),
        (2, 6, None),
        (20, 100, None),
        (90, 90, None),
    ]
    assert [node.get("name") for node in found["tree"]["nodes"]] == [None, "slow", "busy"]


def test_a_tiny_random_value_is_named_in_the_scaling_warning(shop):
    tree = replace(shop.distribution, values=shop.distribution.values * [[1e-12], [1]])
    costs = profile(replace(shop, distribution=tree))["ranges"][1]
    assert costs["least_at"] == "cost[sell]" and "12 orders" in costs["warning"]


def test_blocks_under_a_map_agree_with_their_listing(shop):
    rng = np.random.default_rng(1)
    blocks = tuple(DiscreteBlock(name, 1, rng.random((3, 2)), np.array([0.2, 0.3, 0.5])) for name in "ab")
    mapped = IndependentBlocks(blocks, np.array([5.0, -7.0]), sparse.csr_array(rng.normal(size=(2, 4))))
    lazy, listed = (by_name(replace(shop, distribution=each)) for each in (mapped, mapped.listed(2)))
    for name, entry in lazy.items():
        for key in ("mean", "deviation", "low", "high"):
            assert entry[key] == pytest.approx(listed[name][key])


def test_normal_laws_give_standard_deviations(shop):
    blocks = (ContinuousBlock("a", 1, Law.NORMAL, (1, 9)), ContinuousBlock("b", 1, Law.NORMAL, (2, 16)))
    mapped = IndependentBlocks(blocks, np.zeros(2), sparse.csr_array([[-2.0, 0], [1, 1]]))
    found = profile(replace(shop, distribution=mapped))
    assert [(each["law"], each["mean"], each["deviation"], each["low"]) for each in found["entries"]] == [
        ("normal", -2, 6, None),
        ("normal", 3, 5, None),
    ]
    assert found["tree"]["counts"] == [1, None] and found["extensive_form"] is None
    json.dumps(found, allow_nan=False)


def test_a_sketch_of_a_deep_tree_stays_small_and_accounts_for_every_child():
    found = profile(core.generate("scap", stages=7, branches=3))["tree"]
    assert found["counts"] == [3**level for level in range(7)]
    assert sum(node["level"] == 6 for node in found["nodes"]) <= 16
    for index, node in enumerate(found["nodes"]):
        shown = sum(child["parent"] == index for child in found["nodes"])
        assert shown + node["hidden"] == (0 if node["level"] == 6 else 3)


def test_an_entry_that_never_varies_is_drawn_as_fixed_and_listed_last(shop):
    values = shop.distribution.values.copy()
    values[:, shop.entry_names.index("rhs[sales]")] = -20
    found = profile(replace(shop, distribution=replace(shop.distribution, values=values)))
    assert (found["sparsity"]["limits"], found["constant_entries"]) == ("xx.", 1)
    assert [entry["name"] for entry in found["entries"]] == ["cost[sell]", "rhs[sales]"]
