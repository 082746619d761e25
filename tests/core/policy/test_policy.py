import json
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from solverapp.core import (
    Cancelled,
    InputError,
    NotApplicableError,
    build_policy,
    generate,
    load_policy,
    solve,
)
from solverapp.core.model.tree import ScenarioTree
from tests.support.oracle import row_limits, true_value
from tests.support.random_problems import Case, random_case, random_recipe


@pytest.fixture(scope="module")
def farmer():
    problem = generate("farmer")
    return build_policy(problem, solve(problem))


@pytest.mark.parametrize("seed", range(12))
def test_stored_and_unseen_scenarios_get_their_optimal_recourse(seed, tmp_path):
    case = random_case(seed, random_recipe(seed, scenarios=5, complete=seed % 3 > 0, free=False))
    problem, tree = case.problem, case.problem.distribution
    known = replace(problem, distribution=ScenarioTree.fan(tree.values[:2], np.full(2, 0.5)))
    result = solve(known, gap=0)
    if result.objective is None:
        with pytest.raises(NotApplicableError, match="has no plan"):
            build_policy(known, result)
        return
    build_policy(known, result).save(tmp_path / "policy")
    policy = load_policy(tmp_path / "policy")
    assert policy.first_stage == result.first_stage
    assert sum(row.probability * row.total_cost for row in policy.rows()) == pytest.approx(
        result.objective, abs=1e-6
    )
    for values, dense in zip(tree.values, case.scenarios, strict=True):
        answer = policy.lookup(dict(zip(problem.entry_names, values, strict=True)))
        alone = Case(replace(problem, distribution=ScenarioTree.fan(values[None], np.ones(1))), [dense])
        value = true_value(alone, list(result.first_stage.values()))
        if not np.isfinite(value):
            assert (answer.feasible, answer.cost, answer.optimal) == (False, None, False)
            assert "still breaks r" in answer.explanation
            continue
        x = np.array(
            [(result.first_stage | answer.decisions).get(name, 0.0) for name in problem.core.column_names]
        )
        low, high = np.transpose(list(map(row_limits, problem.core.row_kind, dense.rhs, dense.ranges)))
        assert (low - 1e-6 <= dense.matrix @ x).all() and (dense.matrix @ x <= high + 1e-6).all()
        assert answer.optimal
        assert answer.total_cost == pytest.approx(value, abs=1e-5) == dense.cost @ x + dense.constant


def test_sources(farmer):
    name = farmer.rows()[1].scenario
    values = farmer.values_of(name)
    assert farmer.lookup(scenario=name).source == "table"
    nearly = {entry: value * (1 + 1e-12) for entry, value in reversed(values.items())}
    assert farmer.lookup(nearly).scenario == name
    unseen = {entry: value * 1.01 for entry, value in values.items()}
    first, second = farmer.lookup(unseen), farmer.lookup(unseen)
    assert (first.source, second.source) == ("solved", "cache")
    assert (first.cost, first.decisions) == (second.cost, second.decisions)
    assert 0 not in first.decisions.values()
    json.dumps(first.to_dict(), allow_nan=False)


def test_threads_may_share_a_policy(farmer):
    base = farmer.values_of(farmer.rows()[0].scenario)
    requests = [{entry: value * (0.7 + n / 100) for entry, value in base.items()} for n in range(40)]
    with ThreadPoolExecutor(4) as pool:
        costs = [answer.cost for answer in pool.map(lambda v: farmer.lookup(v, deadline_ms=20_000), requests)]
    problem = generate("farmer")
    fresh = build_policy(problem, solve(problem))
    assert costs == [fresh.lookup(values).cost for values in requests]


@pytest.mark.parametrize(
    "bad", [float("nan"), float("inf"), "3", None, True, 10**400, [1]], ids=lambda v: str(v)[:8]
)
def test_a_value_that_is_no_finite_number_is_named(farmer, bad):
    entry = farmer.entry_names[0]
    with pytest.raises(InputError) as error:
        farmer.lookup(farmer.values_of(farmer.rows()[0].scenario) | {entry: bad})
    assert entry in str(error.value)


def test_missing_and_unknown_names(farmer):
    first, *others = farmer.entry_names
    with pytest.raises(InputError) as error:
        farmer.lookup(dict.fromkeys(others, 1.0))
    assert str(error.value) == f"no value for {first}"
    with pytest.raises(InputError, match=r"unknown random entry .* did you mean"):
        farmer.lookup({first + "x": 1.0})
    with pytest.raises(InputError, match="unknown scenario"):
        farmer.lookup(scenario="drought")
    with pytest.raises(InputError, match="either"):
        farmer.lookup()


def test_damaged_foreign_and_newer_files_are_refused(farmer, tmp_path):
    path = tmp_path / "farmer.policy"
    farmer.save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    for changes, cause in (
        ({"policy.json": b'{"format": "smipweb-policy", "version": 99}'}, "upgrade smipweb"),
        ({"cost.f8": b""}, "damaged"),
        (
            {"decision_column.i8": np.full(len(members["decision_column.i8"]) // 8, 999).tobytes()},
            "farmer.policy",
        ),
    ):
        with zipfile.ZipFile(path, "w") as archive:
            for name, data in (members | changes).items():
                archive.writestr(name, data)
        with pytest.raises(InputError, match=cause):
            load_policy(path)
    path.write_bytes(b"not a zip")
    with pytest.raises(InputError, match="not a policy file"):
        load_policy(path)


def test_cancel():
    problem, cancel = generate("farmer"), threading.Event()
    cancel.set()
    with pytest.raises(Cancelled):
        build_policy(problem, solve(problem), cancel=cancel)
