"""Markov chains: built, listed, sampled, fitted and stored."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from smipweb.cli import main
from solverapp.core import (
    InputError,
    Normal,
    NotApplicableError,
    Stage,
    build_markov,
    build_tree,
    fit_markov,
    read,
    sample,
    solve,
    write,
)
from solverapp.core.inspection import inspect
from solverapp.core.profile.overview import profile
from solverapp.core.search.checkpoint import fingerprint
from tests.support.conformance import Variant, check_solves
from tests.support.setup_problems import as_case
from tests.support.small_problems import inventory
from tests.support.stagewise import stores

STORED = Path(__file__).parents[1] / "formats" / "stored" / "version-2-chain.smipz"
STICKY = [[0.9, 0.1], [0.0, 1.0]]


def demands(*by_stage, cost=(2,)):
    later = (
        Stage(cost=cost, matrix=[[1]], technology=[[0.5]], relation=">=", rhs=np.array(each)[:, None])
        for each in by_stage
    )
    return [Stage(cost=[1]), *later]


def weather():
    """The outcomes of the second stage are not in the order of their states."""
    return build_markov(
        demands([7, 1, 2], [3, 9]),
        [[0.6, 0.4], STICKY],
        states=[[1, 0, 0], None],
        probabilities=[[1, 0.25, 0.75], None],
        state_names=[["dry", "wet"], None],
    )


def test_its_tree_is_the_one_written_out():
    chain = weather().distribution
    tree = chain.listed(3)
    assert tree.values.tolist() == [[1, 3], [1, 9], [2, 3], [2, 9], [7, 9]]
    assert tree.probabilities == pytest.approx([0.135, 0.015, 0.405, 0.045, 0.4])
    assert tree.nodes[:, 1].tolist() == [0, 0, 1, 1, 2]
    assert chain.node_counts(3) == [1, 3, 5]
    assert chain.batch(1, 4)[0].tolist() == tree.values[1:4].tolist()
    assert chain.mean() == pytest.approx(tree.mean())
    assert np.array_equal(chain.support(), tree.support())


@pytest.mark.parametrize("algorithm", ["auto", "nested-l-shaped", "extensive-form"])
@pytest.mark.parametrize("problem", [weather, lambda: stores(4, 2, states=2)], ids=["weather", "stores"])
def test_methods_solve_it_as_they_would_its_tree(problem, algorithm):
    check_solves(Variant(algorithm), as_case(problem()))


@pytest.mark.parametrize("options", [{}, {"risk_weight": 0.5, "risk_level": 0.7}], ids=["mean", "risk"])
@pytest.mark.parametrize("stages", [2, 3])
def test_random_costs_and_big_ms(stages, options):
    later = Stage(
        cost=[[1, 5, 9], [4, 0.5, 9]],
        matrix=[[[1, 0, 1], [1, -1e9, 0]], [[1, 0, 1], [1, -2e9, 0]]],
        technology=[[0.5, 0, 0], [0, 0, 0]],
        relation=[">=", "<="],
        rhs=[[4, 0], [8, 0]],
        upper=[20, 1, 20],
        integer=[False, True, False],
    )
    first = Stage(cost=[1, 0, 0], upper=3)
    problem = build_markov([first, later, later][:stages], [[0.5, 0.5], STICKY][: stages - 1])
    listed = replace(problem, distribution=problem.distribution.listed(stages))
    assert solve(problem, **options).objective == pytest.approx(solve(listed, **options).objective, rel=2e-4)


def test_a_sample_follows_the_transitions():
    tree = sample(weather(), 4000, "latin-hypercube").distribution
    assert tree.mean() == pytest.approx(weather().distribution.mean(), rel=0.03)
    assert (tree.values[tree.values[:, 0] == 7, 1] == 9).all()


def test_a_long_chain_is_inspected_without_its_tree(tmp_path):
    problem = stores(40, 4, states=3)
    assert inspect(problem)["auto"]["algorithm"] == "nested-l-shaped"
    assert problem.scenarios == 12**39
    json.dumps(profile(problem), allow_nan=False)
    with pytest.raises(NotApplicableError, match="SMPS has no Markov chains"):
        write(problem, tmp_path / "smps")


def test_it_survives_the_archive_and_smps(tmp_path):
    write(weather(), tmp_path / "chain.smipz")
    for path in (tmp_path / "chain.smipz", STORED):
        assert fingerprint(read(path)) == fingerprint(weather())
        assert read(path).distribution.stages[1].state_names == ("dry", "wet")
    write(weather(), tmp_path / "smps")
    assert solve(read(tmp_path / "smps")).objective == pytest.approx(solve(weather()).objective)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"transitions": [[0.6, 0.4]]}, "transitions needs an item for each stage after the first, so 2"),
        ({"transitions": [[0.6, 0.3], STICKY]}, "row 1 of the transitions into stage 2 .* sum to 0.9"),
        ({"transitions": [[0.6, 0.4], [0.5, 0.5]]}, "into stage 3 .* need 2 rows and 2 columns"),
        ({"transitions": [[1, 0], STICKY]}, "no transition leads to state 1 of stage 2"),
        ({"transitions": [[0.2, 0.4, 0.4], STICKY]}, r"stage 2 of 3: rhs has shape \(2, 1\)"),
        ({"states": [[0, 2], None]}, "stage 2 of 3: states must be numbers from 0 to 1"),
        ({"probabilities": [[0.5, 0.5], None]}, "probabilities of state 0 of stage 2 .* sum to 0.5"),
        ({"state_names": [["a", "a"], None]}, "each state a name of its own"),
        ({"stages": demands([1, 2], [3, 4], cost=[Normal(2, 1)])}, "either laws or a Markov chain"),
    ],
    ids=["few", "sum", "shape", "unreached", "items", "states", "probabilities", "names", "laws"],
)
def test_a_bad_chain_is_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        build_markov(**({"stages": demands([1, 2], [3, 4]), "transitions": [[0.6, 0.4], STICKY]} | changes))


def past_paths(count):
    rng, state, values = np.random.default_rng(0), np.zeros(count, dtype=int), []
    for _ in range(3):
        state = (rng.random(count) < np.array([0.3, 0.8])[state]).astype(int)
        values.append(10 + 20 * state + rng.integers(0, 3, count))
    return values


def test_a_fit_finds_the_chain_that_made_the_paths():
    fan = build_tree(demands(*past_paths(3000)), branches=[3000, 1, 1])
    chain = fit_markov(fan, 2).distribution
    assert chain.stages[3].transition == pytest.approx(np.array([[0.7, 0.3], [0.2, 0.8]]), abs=0.03)
    assert chain.stages[3].values.ravel().tolist() == [10, 11, 12, 30, 31, 32]
    assert chain.mean() == pytest.approx(fan.distribution.mean())
    assert fit_markov(fan, 1).scenarios == 6**3


def test_a_stage_that_reveals_nothing_hands_the_state_on():
    fan = build_tree(demands([1, 1, 9, 9], [5] * 4, [2, 2, 8, 8]), branches=[4, 1, 1])
    assert fit_markov(fan).distribution.listed(4).values.tolist() == [[1, 2], [9, 8]]


def test_what_cannot_be_fitted_is_named():
    with pytest.raises(NotApplicableError, match="fitted to listed paths"):
        fit_markov(inventory(3, 2))
    for states in (0, 2.5, True, 10**6):
        with pytest.raises(InputError, match="1 to 1,000 states"):
            fit_markov(sample(inventory(3, 2), 4), states)


def test_a_table_of_past_paths_on_the_command_line(tmp_path, capsys):
    rows = " ".join(f"d{t}: 0.5 x{t - 1} + x{t} >= 1\n" for t in (1, 2, 3))
    (tmp_path / "model.lp").write_text(f"min\n x0 + 2 x1 + 2 x2 + 2 x3\nst\n{rows}end\n")
    lines = (",".join(map(str, path)) for path in np.transpose(past_paths(40)))
    (tmp_path / "years.csv").write_text("\n".join(["d1,d2,d3", *lines]))
    stages = itertools.chain(*(["--stage", f"{t + 1}=x{t}"] for t in range(3)))
    risk = ["--risk-weight", "0.5", "--risk-measure", "nested"]
    assert main(["solve", str(tmp_path), *stages, "--markov", "2", *risk]) == 0
    shown = capsys.readouterr().out
    assert "Markov chain with up to 2 states" in shown and "nested CVaR at 0.95" in shown


@pytest.mark.parametrize("kind", ["laws", "told early"])
def test_a_refusal_says_what_would_help(kind):
    problem = build_tree(demands([1], [1], cost=[Normal(2, 1)]))
    if kind == "told early":
        problem = inventory(30, 4)
        blocks = tuple(replace(block, stage=max(block.stage - 1, 1)) for block in problem.distribution.blocks)
        problem = replace(problem, distribution=replace(problem.distribution, blocks=blocks))
    with pytest.raises(NotApplicableError, match="`sample`") as refusal:
        solve(problem)
    assert len(str(refusal.value)) < 350 and "l-shaped" not in str(refusal.value)
