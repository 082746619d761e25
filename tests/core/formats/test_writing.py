import csv
import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import sparse

from solverapp.core.errors import InputError
from solverapp.core.families.registry import generate
from solverapp.core.formats.archive import read_archive, write_archive
from solverapp.core.formats.guided import read_model
from solverapp.core.formats.reading import read
from solverapp.core.formats.writing import write
from solverapp.core.model.blocks import ContinuousBlock, DiscreteBlock, IndependentBlocks, Law
from solverapp.core.model.chance import ChanceConstraint, ViolationLimit
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import LinearModel, Sense
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree
from solverapp.core.transforms.extensive import ExtensiveForm
from tests.support.problem_files import facts, highs_solution, model_facts, outcomes, read_smps, save

COLUMNS = ("RHS", "up", "x[1,2]", "größe", "time", "a_very_long_column_name", "7")
ROWS = ("RNG", "cost", "chance", "r(1)", "BND", "12")
STORED = Path(__file__).parent / "stored"
LAWS_OF_SMPS = [law for law in Law if law is not Law.TRIANGULAR]


def random_problem(seed, independent=False):
    """Every kind of row, bound and entry, in any order, in one to four stages that may be empty."""
    rng = np.random.default_rng(seed)
    stages, width, height = int(rng.integers(1, 5)), len(COLUMNS), len(ROWS)
    column_stage, row_stage = rng.integers(stages, size=width), rng.integers(stages, size=height)
    allowed = column_stage <= row_stage[:, None]
    kinds = rng.choice(list("LGEN"), height)
    row_stage[kinds == "N"] = stages - 1
    core = LinearModel(
        column_names=COLUMNS,
        row_names=ROWS,
        cost=rng.normal(size=width) * (rng.random(width) < 0.7),
        matrix=sparse.csr_array(rng.normal(size=allowed.shape) * allowed * (rng.random(allowed.shape) < 0.5)),
        row_kind=kinds,
        rhs=rng.integers(-3, 4, height) / 4,
        ranges=rng.choice([np.nan, np.nan, -2, 0, 3], height),
        lower=rng.choice([-np.inf, 0, -2, 1], width),
        upper=rng.choice([np.inf, 1, -1, 5.5], width),
        integer=rng.random(width) < 0.4,
        constant=float(rng.integers(3)),
        sense=Sense(rng.choice(list(Sense))),
    )
    places = [((EntryKind.OBJECTIVE_RHS, -1, -1), stages - 1)]
    places += [
        ((kind, row, -1), row_stage[row])
        for kind in (EntryKind.RHS, EntryKind.RANGE)
        for row in range(height)
    ]
    for column in range(width):
        places += [
            ((kind, -1, column), column_stage[column])
            for kind in (EntryKind.COST, EntryKind.LOWER, EntryKind.UPPER)
        ]
        places += [
            ((EntryKind.COEFFICIENT, row, column), row_stage[row])
            for row in np.flatnonzero(allowed[:, column])
        ]
    places = [(place, stage) for place, stage in places if stage and rng.random() < 0.3]
    known = np.array([stage for _, stage in places], dtype=int)
    distribution = random_blocks(rng, known, stages) if independent else random_tree(rng, known, stages)
    return Problem(
        name="any name",
        core=core,
        stage_names=tuple(f"T{stage}" for stage in range(stages)),
        column_stage=column_stage,
        row_stage=row_stage,
        entries=RandomEntries.of(place for place, _ in places),
        distribution=distribution,
        chance_constraints=(ChanceConstraint("both", (0, 2), 0.9), ChanceConstraint("cost", (1,), 0.5))[
            : seed % 3
        ],
        violation_limits=(ViolationLimit("12", 5, 1.5),)[: seed % 2],
    )


def random_tree(rng, known, stages):
    count = int(rng.integers(1, 8))
    nodes = np.zeros((count, stages), dtype=np.int64)
    for stage in range(1, stages):
        labels = (
            2 * nodes[:, stage - 1] + rng.integers(2, size=count) if stage < stages - 1 else np.arange(count)
        )
        nodes[:, stage] = np.unique(labels, return_inverse=True)[1]
    values = np.take_along_axis(rng.normal(size=(count, len(known))), nodes[:, known], axis=0)
    return ScenarioTree(values, rng.dirichlet(np.ones(count)), nodes, tuple(f"n{at}" for at in range(count)))


def random_blocks(rng, known, stages):
    blocks = []
    for stage in rng.integers(min(1, stages - 1), stages, size=3).tolist():
        if rng.random() < 0.3:
            blocks.append(ContinuousBlock("same", stage, Law(rng.choice(LAWS_OF_SMPS)), (0.5, 2.0)))
        else:
            blocks.append(DiscreteBlock("same", stage, rng.normal(size=(2, 1)), rng.dirichlet([1, 1])))
    allowed = np.array([block.stage for block in blocks]) <= known[:, None]
    loading = (
        rng.choice([1, 1, -2.5], allowed.shape)
        * allowed
        * (rng.random(allowed.shape) < rng.choice([0.1, 0.5]))
    )
    return IndependentBlocks(tuple(blocks), rng.choice([0, 0, 1.5], len(known)), sparse.csr_array(loading))


def moments(problem):
    """For each stage, the covariances of the entries that it reveals; and the entries' means."""
    distribution, order = problem.distribution, np.argsort(problem.entry_names)
    covariances = np.zeros((problem.stages, len(order), len(order)))
    for at, block in enumerate(getattr(distribution, "blocks", ())):
        own = distribution.loading.toarray()[order, distribution.offsets[at] : distribution.offsets[at + 1]]
        if isinstance(block, ContinuousBlock):
            covariances[block.stage] += own @ own.T * block.frozen().var()
        else:
            spread = (block.values - block.mean()) @ own.T
            covariances[block.stage] += spread.T * block.probabilities @ spread
    return np.append(covariances, distribution.mean()[order])


def soft_rows(problem):
    names = problem.core.row_names
    chance = [
        (each.name, [names[row] for row in each.rows], each.probability)
        for each in problem.chance_constraints
    ]
    return chance, [(names[each.row], each.limit) for each in problem.violation_limits]


def archived(problem):
    stream = io.BytesIO()
    write_archive(problem, stream)
    return stream.getvalue()


@pytest.mark.parametrize("seed", range(40))
def test_a_tree_survives_smps(seed, tmp_path):
    problem = random_problem(seed)
    write(problem, tmp_path)
    again = read(tmp_path)
    assert facts(again) == facts(problem)
    assert (again.name, again.distribution.names, again.warnings) == (
        problem.name,
        problem.distribution.names,
        (),
    )
    assert soft_rows(again) == soft_rows(problem)


@pytest.mark.parametrize("seed", range(40))
def test_independent_blocks_survive_smps(seed, tmp_path):
    problem = random_problem(seed, independent=True)
    write(problem, tmp_path)
    again = read(tmp_path)
    assert (sorted(again.entry_names), again.scenarios) == (sorted(problem.entry_names), problem.scenarios)
    assert moments(again) == pytest.approx(moments(problem))


@pytest.mark.parametrize("seed", range(20))
def test_any_problem_survives_the_archive(seed, tmp_path):
    problem = replace(random_problem(seed, independent=seed % 2), warnings=("kept",))
    write(problem, tmp_path / "a.smipz")
    again = read(tmp_path / "a.smipz")
    assert archived(again) == (tmp_path / "a.smipz").read_bytes()
    assert (soft_rows(again), again.warnings, again.entry_names) == (
        soft_rows(problem),
        ("kept",),
        problem.entry_names,
    )
    assert model_facts(again.core) == model_facts(problem.core)
    assert moments(again) == pytest.approx(moments(problem), abs=1e-14)
    assert problem.scenarios is None or facts(again) == facts(problem)


def test_stored_archives_of_version_1_still_open(tmp_path):
    assert facts(read_archive(STORED / "version-1-tree.smipz")) == facts(read_smps(tmp_path))
    problem = read_archive(STORED / "version-1-blocks.smipz")
    assert dict(zip(problem.entry_names, problem.distribution.mean(), strict=True)) == {
        "rhs[sales]": -28,
        "cost[sell]": -4,
    }
    assert soft_rows(problem) == ([("sales", ["sales"], 0.9)], [("stock", 2)])


def test_an_archive_from_a_later_release_says_so():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("problem.json", json.dumps({"format": "smipweb-problem", "version": 99}))
    with pytest.raises(InputError, match=r"version 99.*upgrade"):
        read_archive(stream)


@pytest.mark.parametrize("seed", range(0, 60, 6))
def test_the_extensive_form_survives_mps(seed, tmp_path):
    problem = random_problem(seed)
    write(problem, tmp_path / "form.mps")
    assert model_facts(read_model(tmp_path / "form.mps")) == model_facts(ExtensiveForm(problem).named_model())


@pytest.mark.parametrize("format", ["mps", "lp"])
def test_highs_reads_the_extensive_form_whatever_the_names(format, tmp_path):
    farmer = generate("farmer")
    core = replace(
        farmer.core,
        column_names=("end", "a b", "a_b", "1st", "e1", "inflow", "x[1]+y", "*", "MARKER"),
        row_names=("st", "a: b", "ROWS", "$"),
        ranges=np.array([100, np.nan, np.nan, np.nan]),
        cost=-farmer.core.cost,
        sense=Sense.MAXIMIZE,
        constant=10.0,
        integer=np.arange(9) < 3,
    )
    write(replace(farmer, core=core), tmp_path / "form", format)
    path = (tmp_path / "form").rename(tmp_path / f"form.{format}")
    assert highs_solution(path)[0] == pytest.approx(108400)
    assert read_model(path).column_count == 21


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_a_table_reads_back_and_names_stay_text(format, tmp_path):
    farmer = generate("farmer", scenarios=5)
    names = ("=1+1", "@x;=2", "'-3", "007", 'a "b",\nc')
    problem = replace(farmer, distribution=replace(farmer.distribution, names=names))
    write(problem, tmp_path / "smps")
    write(problem, path := tmp_path / f"table.{format}")
    again = read(tmp_path / "smps" / "smps.cor", path, first_stage="plant_*")
    assert (again.distribution.names, facts(again)) == (names, facts(problem))
    if format == "csv":
        assert [row[0] for row in csv.reader(io.StringIO(path.read_text()))][1:3] == ["'=1+1", "'@x;=2"]
    else:
        assert {cell.data_type for cell in openpyxl.load_workbook(path).active["A"]} == {"s"}


def test_independent_outcomes_are_listed_in_a_table(tmp_path):
    problem = generate("complete-recourse", outcomes=5)
    write(problem, tmp_path / "smps")
    write(problem, tmp_path / "table.csv")
    assert outcomes(
        read(tmp_path / "smps" / "smps.cor", tmp_path / "table.csv", first_stage="x_*")
    ) == outcomes(problem)


@pytest.mark.parametrize(
    ("family", "name", "message"),
    [
        ("simple-recourse", "out.csv", "1e90 scenarios are too many"),
        ("simple-recourse", "out.xlsx", "cannot hold"),
        ("simple-recourse", "out.lp", "memory"),
        ("joint-chance", "out.mps", "chance constraints"),
        ("joint-chance", "out.csv", "continuous"),
        ("farmer", "out.json", "tells no format"),
    ],
)
def test_a_refusal_leaves_the_old_file_and_nothing_else(family, name, message, tmp_path):
    path = save(tmp_path, name, "old")
    with pytest.raises(InputError, match=message):
        write(generate(family), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_a_place_that_cannot_be_written_is_named(tmp_path):
    with pytest.raises(InputError, match="cannot be written"):
        write(generate("farmer"), save(tmp_path, "file", "") / "folder")
