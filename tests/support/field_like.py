"""Small models of the kinds that people bring, and ways to run parts of the solver on their own."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from solverapp.core import solve
from solverapp.core.algorithms.interface import Algorithm
from solverapp.core.algorithms.registry import ALGORITHMS, METHODS
from solverapp.core.model.entries import EntryKind, RandomEntries
from solverapp.core.model.linear import LinearModel, Sense
from solverapp.core.model.options import NoOptions
from solverapp.core.model.problem import Problem
from solverapp.core.model.tree import ScenarioTree


def facilities(seed, sites=6, customers=10, scenarios=12, *, shortage=True, stock=False, whole=False):
    """Open sites, and with `stock` size them, before demands are known. Each flow has a row `y <= x`."""
    rng = np.random.default_rng(seed)
    demand = rng.uniform(5, 35, customers) * rng.lognormal(0, 0.3, (scenarios, customers))
    capacity = 2.6 * demand.sum(axis=1).max() / sites
    distance = np.linalg.norm(rng.random((sites, 1, 2)) - rng.random((customers, 2)), axis=2)
    one, each = sparse.eye_array(sites), sparse.eye_array(customers)
    to_site, to_customer = sparse.kron(one, np.ones((1, customers))), sparse.kron(np.ones((1, sites)), each)
    matrix = sparse.block_array(
        [
            [-capacity * one, one, None, None],
            [None if stock else -capacity * one, -one if stock else None, to_site, None],
            [-np.ceil(demand.max()) * to_site.T, None, sparse.eye_array(sites * customers), None],
            [None, None, to_customer, each],
        ],
        format="csr",
    )
    widths, heights = (
        (sites, sites, sites * customers, customers),
        (sites, sites, sites * customers, customers),
    )
    rows = sum(heights)
    core = LinearModel(
        column_names=tuple(
            f"{kind}{at}"
            for kind, n in zip(("open", "stock", "ship", "short"), widths, strict=True)
            for at in range(n)
        ),
        row_names=tuple(f"r{at}" for at in range(rows)),
        cost=np.concatenate(
            [rng.uniform(200, 400, sites), np.ones(sites), 20 * distance.ravel(), np.full(customers, 60.0)]
        ),
        matrix=matrix,
        row_kind=np.repeat(["L", "L", "L", "G"], heights),
        rhs=np.zeros(rows),
        ranges=np.full(rows, np.nan),
        lower=np.zeros(sum(widths)),
        upper=np.repeat([1.0, np.inf if stock else 0.0, np.inf, np.inf if shortage else 0.0], widths),
        integer=np.repeat([True, False, whole, False], widths),
        constant=0.0,
        sense=Sense.MINIMIZE,
        objective_name="cost",
    )
    return Problem(
        name=f"facilities{seed}",
        core=core,
        stage_names=("plan", "serve"),
        column_stage=np.repeat([0, 0, 1, 1], widths),
        row_stage=np.repeat([0, 1, 1, 1], heights),
        entries=RandomEntries.of((EntryKind.RHS, row, -1) for row in range(rows - customers, rows)),
        distribution=ScenarioTree.fan(demand, np.full(scenarios, 1 / scenarios)),
    )


def solved_by(monkeypatch, work, problem, **options):
    """`work(problem, monitor)` as an algorithm."""
    method = Algorithm(
        name="trial",
        summary="",
        options=NoOptions,
        why_not=lambda _problem, _options: None,
        solve=lambda given, _options, monitor: work(given, monitor),
    )
    for table in (METHODS, ALGORITHMS):
        monkeypatch.setitem(table, "trial", method)
    return solve(problem, "trial", **options)


def replace_method(monkeypatch, name, work):
    monkeypatch.setitem(
        METHODS, name, replace(METHODS[name], solve=lambda _problem, _options, monitor: work(monitor))
    )
