import numpy as np
import pytest
from scipy import stats

from solverapp.core import InputError, read, sample
from tests.support.planner_tables import FILES, KEYS, SHIPPING, csv_text, turned, unpacked, workbook
from tests.support.problem_files import save

A, B, C = (f"demand_Köln_{good}" for good in ("dry", "cold", "hot"))
ROWS = [["name", "distribution", "mean", "sd"], [A, "normal", 100, 20.5], [B, "Normal", 50, 5]]
MATRIX = [[None, A, B], [A, 1, None], [B, -0.6, 1]]


@pytest.fixture
def table(tmp_path):
    def read_table(content, **options):
        content = csv_text(content) if isinstance(content, list) else content
        paths = save(tmp_path, "model.lp", SHIPPING), save(tmp_path, "table.csv", content)
        return read(*paths, first_stage="stock", **options)

    return read_table


def drawn(problem):
    return sample(problem, 4096, "sobol").distribution.values


@pytest.mark.parametrize(
    ("cell", "law"),
    [
        ("Normal(129, 25)", stats.norm(129, 25)),
        ("N(129;2,5)", stats.norm(129, 2.5)),
        ("normal(mean=10, variance=9)", stats.norm(10, 3)),
        ("LogNormal(mu=2, sigma=0.3)", stats.lognorm(0.3, scale=np.exp(2))),
        ("Log-normal(10, 2)", stats.lognorm(np.log(1.04) ** 0.5, scale=10 / 1.04**0.5)),
        ("Uniform(3, 9)", stats.uniform(3, 6)),
        ("RiskTriang(1, 2, 7)", stats.triang(1 / 6, 1, 6)),
        ("Poisson(4.5)", stats.poisson(4.5)),
        ("Discrete(1: 25%, 5: 75%)", stats.rv_discrete(values=([1, 5], [0.25, 0.75]))),
        ("Discrete({1,5},{0.25,0.75})", stats.rv_discrete(values=([1, 5], [0.25, 0.75]))),
        ("Discrete(1,2,3,4)", stats.randint(1, 5)),
    ],
)
def test_a_law_in_a_cell(cell, law, table):
    for content in ([[A, B], [cell, 7]], [["entry", "law"], [A, cell], [B, 7]], [[A, cell], [B, 7]]):
        for saved in (content, workbook(data=content)):
            values = drawn(table(saved))
            assert values[:, 0].mean() == pytest.approx(law.mean(), rel=2e-3)
            assert values[:, 0].std() == pytest.approx(law.std(), rel=1e-2)
            assert set(values[:, 1]) == {7}


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        csv_text(ROWS, ";", ","),
        turned(ROWS),
        [[row[0], *row[2:]] for row in ROWS],
        [["name", "law", "param1", "param2"], *ROWS[1:]],
        [["good", "town", "mean", "cv"], ["dry", "Köln", 100, "20.5%"], ["cold", "Köln", 50, 0.1]],
        [["town", "good", "demand"], ["Köln", "dry", "Normal(100, 20.5)"], ["Köln", "cold", "Normal(50,5)"]],
        workbook(one=ROWS[:2], other=[ROWS[0], ROWS[2]]),
    ],
    ids=range(8),
)
def test_a_law_in_a_row(content, table):
    problem = table(content)
    assert problem.entry_names == (f"rhs[{A}]", f"rhs[{B}]")
    assert [block.parameters for block in problem.distribution.blocks] == [(100, 20.5**2), (50, 25)]


def test_different_laws_share_their_columns(table):
    problem = table(
        [
            ["name", "distribution", "mean", "min", "most likely", "max", "value", "probability"],
            [A, "poisson", 3],
            [B, "triangular", None, 1, 2, 6],
            [C, "discrete", None, None, None, None, 10, 0.2],
            [C, "discrete", None, None, None, None, 20, 0.8],
            ["dock_Köln", "uniform", None, 80, None, 100],
        ]
    )
    assert problem.distribution.mean() == pytest.approx([3, 3, 18, 90])


def test_the_planners_laws(tmp_path):
    for name, deviation in (("normal.xlsx", 25), ("normal_params.xlsx", 25.8)):
        problem = read(unpacked("network.lp", tmp_path), FILES / name, first_stage="open_* stock_*")
        assert (len(problem.entries), problem.scenarios, problem.warnings) == (120, None, ())
        assert problem.distribution.blocks[0].parameters == (129, deviation**2)


@pytest.mark.parametrize(
    "content",
    [
        workbook(laws=ROWS, correlation=MATRIX),
        workbook(
            laws=[[A, B], ["Normal(100,20.5)", "Normal(50,5)"]], pairs=[["a", "b", "rho"], [B, A, -0.6]]
        ),
        [*ROWS, [], ["correlation", A, B], *MATRIX[1:]],
        [[*row, *line[1:]] for row, line in zip(ROWS, MATRIX, strict=True)],
    ],
    ids=["sheet", "pairs", "below", "beside"],
)
def test_a_correlation_matrix(content, table):
    problem = table(content)
    loading = problem.distribution.loading.toarray()
    assert loading @ loading.T == pytest.approx(np.array([[20.5**2, -61.5], [-61.5, 25]]))
    assert (problem.distribution.mean().tolist(), problem.warnings) == ([100, 50], ())


def test_a_law_feeds_many_entries(table):
    problem = table('fuel,need\n"Uniform(1,3)",Poisson(2)\n', scale="fuel=cost[ship_*]", map="need=demand")
    values = drawn(problem)
    assert problem.distribution.mean() == pytest.approx([2] * 6 + [2 * at + 2 for at in range(len(KEYS))])
    assert (values[:, :6] == values[:, :1]).all() and values[:, 7] == pytest.approx(2 * values[:, 6])
    with pytest.raises(InputError, match="product of two laws"):
        table('fuel,need\n"Uniform(1,3)",Poisson(2)\n', scale="fuel=demand", map="need=demand")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([[A], ["Normal(100,-1)"]], "cell A2 .*standard deviation of at least 0"),
        ([[A], ["Normal(100,5,2,5)"]], "takes mean, sd; with decimal commas"),
        ([[A], ["Triangular(1,9,5)"]], "low ≤ mode ≤ high"),
        ([[A], ["Discrete(1: 0.5, 2: 0.2)"]], "sum to 1"),
        ([[A], ["Normal(1,2)"], ["Normal(3,4)"]], "one row of laws"),
        ([*ROWS, [C, "weibull", 1, 2]], "cell B4 .*'weibull' is none of the laws"),
        ([*ROWS, [C, "normal", 1]], "cell B4 .*takes mean, sd"),
        ([*ROWS, ROWS[1]], "a second law"),
        ([*ROWS, ["demand_Köln_hott", "normal", 1, 2]], f"cell A4: .*did you mean {C}"),
        ([[*ROWS[0], "min"], [*ROWS[1], 0]], "takes only mean, sd, not low"),
        (workbook(laws=ROWS, c=[[None, A, B], [A, 1, 0.5], [B, 0.4, 1]]), "both 0.5 and 0.4"),
        (workbook(laws=ROWS, c=[[None, A, B], [A, 400, 30], [B, 30, 25]]), "covariance matrix"),
        (workbook(laws=ROWS, c=[[None, A, B, C], [A, 1, 0.5, 0.1]]), f"cell c!D1 .*'{C}', which has no law"),
    ],
    ids=lambda value: value[-25:] if isinstance(value, str) else "table",
)
def test_bad_laws(content, message, table):
    with pytest.raises(InputError, match=message):
        table(content)
