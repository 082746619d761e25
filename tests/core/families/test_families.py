import io

import numpy as np
import pytest
from scipy import optimize, stats

from solverapp.core.errors import InputError
from solverapp.core.families.registry import FAMILIES, generate
from solverapp.core.formats.archive import write_archive
from solverapp.core.formats.reading import read
from solverapp.core.formats.writing import write
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.options import describe, parse_options
from solverapp.core.solving import solve
from solverapp.core.transforms.extensive import extensive_size
from tests.support.problem_files import highs_solution

SMALL = [
    ("farmer", {"scenarios": 4}),
    ("sslp", {"servers": 3, "clients": 6, "scenarios": 4, "zones": 2, "unequal_probabilities": True}),
    ("matching", {"vertices": 3, "scenarios": 4}),
    (
        "supply-chain",
        {"plants": 2, "products": 3, "subassemblies": 2, "materials": 2, "periods": 3, "scenarios": 2},
    ),
    ("dcap", {"periods": 2, "scenarios": 3}),
    ("sizes", {"sizes": 3, "scenarios": 2}),
    ("scap", {"stages": 3, "branches": 2, "facilities": 2}),
    ("pension", {"years": 2, "branches": 3}),
    ("emissions", {"plants": 3, "customers": 2, "scenarios": 4, "capacity": "binary", "fill_rate": 0.9}),
    ("semi", {"tools": 3, "products": 5}),
    ("complete-recourse", {"variables": 2, "outcomes": 3}),
    ("complete-recourse", {"battery": "trier-d", "variables": 3, "outcomes": 2}),
    ("simple-recourse", {"variables": 2, "outcomes": 3, "columns": 8}),
    ("simple-recourse", {"variables": 2, "outcomes": 2, "columns": 8, "integer": True}),
    ("simple-recourse", {"variables": 2, "outcomes": 3, "columns": 8, "tiers": 3}),
]


def archived(problem):
    stream = io.BytesIO()
    write_archive(problem, stream)
    return stream.getvalue()


def by_stage(problem):
    stages = (problem.column_stage, problem.column_stage[problem.core.integer], problem.row_stage)
    return tuple(tuple(np.bincount(stage, minlength=problem.stages).tolist()) for stage in stages)


def extensive(problem):
    """Rows, integer columns, other columns and nonzeros of the extensive form."""
    size = extensive_size(problem)
    integers = int(np.dot(by_stage(problem)[1], problem.distribution.node_counts(problem.stages)))
    return size.rows, integers, size.columns - integers, size.nonzeros


def least(family):
    specs = describe(FAMILIES[family].parameters).values()
    return {spec.name: spec.minimum for spec in specs if spec.minimum is not None}


@pytest.mark.parametrize(
    ("family", "parameters"),
    [*SMALL, *((name, {}) for name in FAMILIES), *((name, least(name)) for name in FAMILIES)],
)
def test_the_preview_is_the_size_of_the_instance(family, parameters):
    problem = generate(family, **parameters)
    size = FAMILIES[family].size(parse_options(FAMILIES[family].parameters, parameters))
    assert (size.columns, size.integer_columns, size.rows) == by_stage(problem)
    assert (size.scenarios, size.random_entries) == (problem.scenarios, len(problem.entries))
    assert 0.6 * size.nonzeros <= len(problem.cells()[0]) <= size.nonzeros


@pytest.mark.parametrize("family", FAMILIES)
def test_an_instance_follows_its_seed_and_survives_smps(family, tmp_path):
    parameters = dict(SMALL).get(family, {})
    problem = generate(family, 5, **parameters)
    assert archived(problem) == archived(generate(family, seed=5, **parameters))
    assert family == "farmer" or archived(problem) != archived(generate(family, 6, **parameters))
    write(problem, tmp_path / "problem.smipz" if problem.dependence else tmp_path)
    again = read(tmp_path)
    assert (by_stage(again), again.scenarios, again.sense) == (
        by_stage(problem),
        problem.scenarios,
        problem.sense,
    )
    means = [dict(zip(each.entry_names, each.distribution.mean(), strict=True)) for each in (problem, again)]
    assert means[0] == pytest.approx(means[1])


@pytest.mark.parametrize(("family", "parameters"), SMALL)
@pytest.mark.parametrize("seed", [0, 1])
def test_small_instances_have_an_optimum_that_does_something(family, parameters, seed, tmp_path):
    problem = generate(family, seed, **parameters)
    if len(problem.soft_rows):
        point = solve(problem, "extensive-form", gap=1e-2).first_stage
    else:
        write(problem, tmp_path / "form.mps")
        _, point = highs_solution(tmp_path / "form.mps", mip_rel_gap=1e-2)
    assert any(point[problem.core.column_names[column]] > 1e-6 for column in problem.columns_of(0))


def test_the_farmer_plants_as_in_the_textbook(tmp_path):
    write(generate("farmer"), tmp_path / "form.lp")
    value, point = highs_solution(tmp_path / "form.lp")
    assert value == pytest.approx(-108390)
    assert [point[f"plant_{crop}"] for crop in ("wheat", "corn", "beets")] == pytest.approx([170, 80, 250])


@pytest.mark.parametrize(
    ("servers", "clients", "scenarios", "zones", "rows"),
    [(5, 25, 50, 0, 1501), (5, 25, 50, 2, 1503), (10, 50, 2000, 3, 120004), (15, 45, 5, 5, 306)],
)
def test_sslp_has_the_sizes_of_ntaimo(servers, clients, scenarios, zones, rows):
    problem = generate("sslp", servers=servers, clients=clients, scenarios=scenarios, zones=zones)
    assert extensive(problem)[:3] == (rows, servers * (1 + clients * scenarios), servers * scenarios)
    assert len(np.unique(problem.distribution.values, axis=0)) == scenarios


def test_sslp_has_the_capacity_ratio_asked_for():
    core = generate("sslp", clients=200, capacity_ratio=0.7).core
    demand = -core.cost[5:-5].reshape(200, 5)
    assert 5 * -core.matrix[1, 0] / demand.max(axis=1).sum() == pytest.approx(0.7, abs=0.001)


@pytest.mark.parametrize(
    ("vertices", "scenarios", "sizes"),
    [(10, 100, (2000, 10100, 0, 40000)), (20, 300, (12000, 120400, 0, 480000))],
)
def test_matching_has_the_sizes_of_ntaimo(vertices, scenarios, sizes):
    problem = generate("matching", vertices=vertices, scenarios=scenarios)
    assert extensive(problem) == sizes
    assert (problem.distribution.values.mean(), problem.distribution.values.std()) == pytest.approx(
        (10, 15), abs=0.4
    )


def test_supply_chain_lies_within_the_sizes_of_ntaimo():
    problem = generate("supply-chain")
    columns, binaries, rows = by_stage(problem)
    assert 67 <= columns[0] == binaries[0] <= 78
    assert 66 <= rows[0] <= 79
    assert (binaries[1], problem.scenarios) == (36, 23)
    assert 2533 <= columns[1] - 36 <= 3634
    assert 3035 <= rows[1] <= 3815


@pytest.mark.parametrize(
    ("shape", "rows", "columns", "binaries"),
    [
        ((2, 3, 3, 200), 3012, 5418, 5406),
        ((2, 4, 3, 300), 5412, 10818, 10806),
        ((3, 4, 2, 500), 7012, 16018, 16006),
    ],
)
def test_dcap_has_the_sizes_of_parija(shape, rows, columns, binaries):
    problem = generate(
        "dcap", **dict(zip(("resources", "tasks", "periods", "scenarios"), shape, strict=True))
    )
    # The paper counts a column and a row for each cumulative capacity, which the SIPLIB files leave out.
    tenders = shape[0] * shape[2]
    assert extensive(problem)[:3] == (rows - tenders, binaries, columns - binaries - tenders)


@pytest.mark.parametrize(("scenarios", "sizes"), [(5, (186, 60, 390)), (10, (341, 110, 715))])
def test_sizes_has_the_sizes_of_parija(scenarios, sizes):
    assert extensive(generate("sizes", scenarios=scenarios))[:3] == sizes


@pytest.mark.parametrize(("facilities", "sizes"), [(1, (242, 121, 121)), (4, (605, 484, 484))])
def test_scap_has_the_sizes_of_parija(facilities, sizes):
    problem = generate("scap", facilities=facilities)
    assert (problem.scenarios, extensive(problem)[:3]) == (81, sizes)


@pytest.mark.parametrize(("scenarios", "rows", "columns"), [(2, 11686, 20216), (4, 23370, 39820)])
def test_semi_has_the_sizes_of_parija(scenarios, rows, columns):
    assert extensive(generate("semi", scenarios=scenarios))[:3] == (rows, 612, columns - 612)


@pytest.mark.parametrize(
    ("family", "parameters", "rows", "columns", "scenarios", "entries"),
    [
        ("complete-recourse", {}, (10, 5), (20, 10), 1024, 5),
        ("complete-recourse", {"outcomes": 100}, (10, 5), (20, 10), 10**10, 5),
        ("complete-recourse", {"battery": "trier-d", "outcomes": 6}, (10, 5), (20, 10), 7776, 25),
        ("complete-recourse", {"battery": "berlcr"}, (50, 5), (100, 10), 32768, pytest.approx(340, abs=20)),
        ("simple-recourse", {}, (200, 90), (400, 180), 10**90, 90),
        ("simple-recourse", {"battery": "trier-g"}, (200, 300), (500, 600), 10**300, 300),
        ("joint-chance", {}, (80 + 20,), (160,), None, 20),
        ("joint-chance", {"battery": "cbj"}, (50 + 30,), (120,), None, 30),
        ("joint-chance", {"battery": "berjc"}, (100 + 30,), (200,), None, 30),
    ],
    ids=lambda value: str(value)[:30],
)
def test_the_batteries_have_the_sizes_of_kall_and_mayer(
    family, parameters, rows, columns, scenarios, entries
):
    problem = generate(family, **parameters)
    assert by_stage(problem)[::2] == (columns, rows)
    assert (problem.scenarios, len(problem.entries)) == (scenarios, entries)


@pytest.mark.parametrize("seed", range(5))
def test_recourse_is_complete(seed):
    problem = generate("complete-recourse", seed)
    recourse = problem.core.matrix[problem.rows_of(1)][:, problem.columns_of(1)].toarray()
    # These directions span the whole space with weights of 0 or more.
    for direction in (*np.eye(5), -np.ones(5)):
        assert optimize.nnls(recourse, direction)[1] < 1e-9


def test_discretised_normals_keep_their_mean_and_nearly_their_spread():
    normal, cut = (generate("complete-recourse", outcomes=count).distribution.blocks[0] for count in (0, 100))
    mean, variance = normal.parameters
    assert np.sqrt(variance) == pytest.approx(0.1 * mean)
    assert cut.mean()[0] == pytest.approx(mean)
    assert cut.probabilities @ (cut.values[:, 0] - mean) ** 2 == pytest.approx(variance, rel=0.002)


@pytest.mark.parametrize(("variables", "level"), [(1, 0.9), (2, 0.6), (2, 0.95)])
def test_the_joint_chance_optimum_is_the_stated_one(variables, level):
    """Against a cutting-plane method on scipy's normal distribution function."""
    problem = generate("joint-chance", 3, variables=variables, level=level, optimum=250)
    core, distribution = problem.core, problem.distribution
    assert (problem.entries.kind == EntryKind.RHS).all()
    loading = distribution.loading.toarray()
    law = stats.multivariate_normal(distribution.shift, loading @ loading.T)
    steps = np.diag(1e-4 * np.sqrt(np.diag(law.cov)))
    technology = core.matrix[problem.entries.row].toarray()
    rows, rhs = core.matrix.toarray(), core.rhs
    for _ in range(60):
        best = optimize.linprog(core.cost, -rows, -rhs)
        supply = technology @ best.x
        if (shortfall := np.log(level / law.cdf(supply))) < 1e-6:
            break
        slope = np.log(np.atleast_1d(law.cdf(supply + steps) / law.cdf(supply - steps))) / (
            2 * np.diag(steps)
        )
        rows, rhs = np.vstack([rows, slope @ technology]), np.append(rhs, shortfall + slope @ supply)
    assert shortfall < 1e-6
    assert best.fun == pytest.approx(250, rel=1e-5)


@pytest.mark.parametrize(
    ("family", "parameters", "message"),
    [
        ("slsp", {}, "did you mean sslp"),
        ("sslp", {"server": 3}, "did you mean servers"),
        ("sslp", {"servers": 0}, "servers must be at least 1"),
        ("sslp", {"zones": 6}, "at most the number of servers"),
        ("sslp", {"seed": -1}, "seed must be at least 0"),
        ("dcap", {"tasks": "many"}, "whole number"),
        ("sslp", {"clients": 10**6, "scenarios": 10**8}, "memory"),
        ("scap", {"stages": 50, "branches": 10**6}, "memory"),
        ("matching", {"vertices": 10**4, "scenarios": 1000}, "memory"),
    ],
)
def test_bad_parameters_are_refused(family, parameters, message):
    with pytest.raises(InputError, match=message):
        generate(family, **parameters)
