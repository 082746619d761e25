"""The algorithms for trees in the forms, and their results on the run page and in the terminal."""

import pytest

from smipweb.cli import main
from solverapp import core
from solverapp.models import Experiment, Run
from solverapp.reports.outcomes import outcomes_of
from solverapp.templatetags.display import number
from tests.support.small_problems import inventory
from tests.support.stagewise import nested_optimum

NESTED = "nested-l-shaped"
SAMPLED = {"most_nodes": 1, "paths": 2, "validation_size": 100}


@pytest.fixture
def tree_file(tmp_path):
    core.write(inventory(4, 3), path := tmp_path / "tree.smipz")
    return path


@pytest.mark.parametrize(
    ("algorithm", "typed", "stored"),
    [
        (NESTED, {"partition": "1,3", "share_cuts": "false"}, {"partition": "1,3", "share_cuts": False}),
        ("tree-branch-and-bound", {"search": "own", "sos1": "false"}, {"search": "own", "sos1": False}),
    ],
)
def test_the_run_form_takes_text_and_truth_values(people, tmp_path, work_off, algorithm, typed, stored):
    problem = inventory(4, 3) if algorithm == NESTED else core.generate("scap", stages=3)
    core.write(problem, path := tmp_path / "tree.smipz")
    page = f"/instances/{people.owner.upload([path]).json()['id']}"
    fields = {f"{algorithm}.{name}": text for name, text in typed.items()}
    people.owner.pages.post(page, {"algorithm": algorithm, **fields})
    work_off()
    run = Run.objects.get()
    assert (run.options, run.status) == (stored, "optimal")
    assert run.objective == pytest.approx(core.solve(problem, "extensive-form").objective, rel=2e-4)
    assert people.owner.pages.get(f"{page}?clone={run.pk}").context["form"].initial.items() >= fields.items()


def test_an_option_set_keeps_a_partition_whole(people):
    form = {"source": "grid", "family": "farmer", "algorithms": [NESTED]}
    people.owner.pages.post("/experiments/new", form | {f"sets.{NESTED}": "partition=1, 2 share_cuts=yes,no"})
    assert [variant["options"] for variant in Experiment.objects.get().variants] == [
        {"partition": "1,2", "share_cuts": True},
        {"partition": "1,2", "share_cuts": False},
    ]


@pytest.mark.parametrize(("limit", "status"), [({}, "estimate"), ({"iteration_limit": 6}, "iteration_limit")])
def test_an_estimate_shows_its_bound_and_is_never_taken_for_exact(people, tree_file, work_off, limit, status):
    estimated = people.owner.start_run([tree_file], algorithm=NESTED, options=SAMPLED | limit)
    people.owner.start_run([tree_file], algorithm=NESTED, options={"iteration_limit": 2})
    work_off()
    run, page = Run.objects.get(pk=estimated), people.owner.pages.get(f"/runs/{estimated}").text
    assert run.status == status
    assert f'id="bound">{number(run.bound)}<' in page and 'id="interval"' in page
    assert "Objective, estimated" in page and "<dt>Gap" not in page
    assert [each.is_exact for each in outcomes_of(Run.objects.all())] == [False, True]


def test_the_terminal_shows_the_bound_of_an_estimate_and_points_to_the_nodes(tree_file, capsys):
    command = ["solve", str(tree_file), "--algorithm", NESTED]
    assert main([*command, *(f"--set={name}={value}" for name, value in SAMPLED.items())]) == 0
    shown = capsys.readouterr().out
    assert "(minimize, estimated)" in shown and "proved bound" in shown and "95% interval" in shown
    assert "gap" not in shown and "node_decisions" not in shown
    assert main(command) == 0
    assert "node_decisions has the decisions at 40 nodes" in capsys.readouterr().out


@pytest.mark.parametrize(("stages", "outcomes"), [(4, 3), (7, 8)])
def test_an_estimate_from_sampled_passes_has_a_policy(stages, outcomes):
    problem = inventory(stages, outcomes)
    result = core.solve(problem, NESTED, **SAMPLED)
    policy = core.build_policy(problem, result)
    assert policy.first_stage == result.first_stage
    nodes = [row for row in policy.rows(0, len(policy)) if row.stage == 2]
    expected = sum(row.probability * row.total_cost for row in nodes)
    if problem.scenarios < 100:
        assert expected == pytest.approx(core.evaluate(problem, result.first_stage, compare=False).value)
    else:
        assert expected == pytest.approx(result.objective, rel=0.15)
        assert any("sample" in warning for warning in policy.warnings)


def test_an_upload_fits_a_chain_and_a_run_takes_nested_risk(people, tmp_path, work_off):
    paths = core.sample(inventory(4, 3), 40)
    core.write(paths, path := tmp_path / "paths.smipz")
    page = f"/instances/{people.owner.upload([path], markov=2).json()['id']}"
    assert "Markov chain with up to 2 states" in people.owner.pages.get(page).text
    risk = {"risk_weight": 0.5, "risk_level": 0.7, "risk_measure": "nested"}
    people.owner.pages.post(page, {"algorithm": "auto", **risk})
    work_off()
    run = Run.objects.get()
    assert run.objective == pytest.approx(nested_optimum(core.fit_markov(paths, 2), 0.5, 0.7), rel=2e-4)
    assert "Nested CVaR at 0.7" in people.owner.pages.get(f"/runs/{run.pk}").text
