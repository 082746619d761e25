"""Importing 1,000 scenarios from each modelling tool, against only building them."""

import time
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import highspy
import linopy
import mip
import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import xarray as xr

from solverapp.core import from_models

SCENARIOS = 1000
SITES, CLIENTS = range(10), range(30)
PAIRS = list(product(SITES, CLIENTS))
FIXED, CAPACITY = 400.0, 150.0
FREIGHT = np.random.default_rng(0).uniform(1, 9, (len(SITES), len(CLIENTS))).tolist()


def in_pyomo(demand: list[float]) -> Any:
    m = pyo.ConcreteModel()
    m.open = pyo.Var(SITES, domain=pyo.Binary)
    m.ship = pyo.Var(SITES, CLIENTS, domain=pyo.NonNegativeReals)
    m.room = pyo.Constraint(
        SITES, rule=lambda m, i: sum(m.ship[i, j] for j in CLIENTS) <= CAPACITY * m.open[i]
    )
    m.need = pyo.Constraint(CLIENTS, rule=lambda m, j: sum(m.ship[i, j] for i in SITES) >= demand[j])
    freight = sum(FREIGHT[i][j] * m.ship[i, j] for i, j in PAIRS)
    m.cost = pyo.Objective(expr=sum(FIXED * m.open[i] for i in SITES) + freight)
    return m


def _with_rows(m: Any, total: Callable[..., Any], opened: Any, ship: Any, demand: list[float]) -> Any:
    """PuLP and python-mip are written alike."""
    m += total(FIXED * opened[i] for i in SITES) + total(FREIGHT[i][j] * ship[i, j] for i, j in PAIRS)
    for i in SITES:
        m += total(ship[i, j] for j in CLIENTS) <= CAPACITY * opened[i], f"room_{i}"
    for j in CLIENTS:
        m += total(ship[i, j] for i in SITES) >= demand[j], f"need_{j}"
    return m


def in_pulp(demand: list[float]) -> Any:
    m = pulp.LpProblem("sites")
    opened = [m.add_variable(f"open_{i}", cat="Binary") for i in SITES]
    return _with_rows(
        m, pulp.lpSum, opened, {(i, j): m.add_variable(f"ship_{i}_{j}", 0) for i, j in PAIRS}, demand
    )


def in_mip(demand: list[float]) -> Any:
    m = mip.Model(solver_name="CBC")
    opened = [m.add_var(f"open_{i}", var_type="B") for i in SITES]
    return _with_rows(m, mip.xsum, opened, {(i, j): m.add_var(f"ship_{i}_{j}") for i, j in PAIRS}, demand)


def in_highspy(demand: list[float]) -> Any:
    m = highspy.Highs()
    m.silent()
    opened = [m.addBinary(FIXED, f"open_{i}") for i in SITES]
    ship = {(i, j): m.addVariable(obj=FREIGHT[i][j], name=f"ship_{i}_{j}") for i, j in PAIRS}
    for i in SITES:
        m.addConstr(m.qsum(ship[i, j] for j in CLIENTS) <= CAPACITY * opened[i], f"room_{i}")
    for j in CLIENTS:
        m.addConstr(m.qsum(ship[i, j] for i in SITES) >= demand[j], f"need_{j}")
    return m


def in_linopy(demand: list[float]) -> Any:
    m, sites, clients = linopy.Model(), pd.Index(SITES, name="site"), pd.Index(CLIENTS, name="client")
    opened = m.add_variables(coords=[sites], name="open", binary=True)
    ship = m.add_variables(0, coords=[sites, clients], name="ship")
    m.add_constraints(ship.sum("client") - CAPACITY * opened <= 0, name="room")
    m.add_constraints(ship.sum("site") >= xr.DataArray(demand, [clients]), name="need")
    m.add_objective((FIXED * opened).sum() + (ship * xr.DataArray(FREIGHT, [sites, clients])).sum())
    return m


BUILDERS = {
    "Pyomo": in_pyomo,
    "PuLP": in_pulp,
    "python-mip": in_mip,
    "highspy": in_highspy,
    "linopy": in_linopy,
}


def seconds(work: Callable[[], object]) -> tuple[float, float]:
    """Of the processor, and by the clock."""
    processor, clock = time.process_time(), time.perf_counter()
    work()
    return time.process_time() - processor, time.perf_counter() - clock


def build_all(build: Callable[[list[float]], Any], demands: list[list[float]]) -> None:
    for demand in demands:
        build(demand)


def run(instances: Path) -> bool:
    """Prints a Markdown table, and says whether each import took at most twice the building plus 1 s."""
    demands = np.random.default_rng(1).uniform(5, 35, (SCENARIOS, len(CLIENTS))).tolist()
    print(
        "| Tool | Building, CPU s | Importing, CPU s | At most | By the clock, s | Met |"
        "\n|---|---:|---:|---:|---:|---|"
    )
    met = []
    for tool, build in BUILDERS.items():
        from_models(build, demands[:2], first_stage="open*")
        building = seconds(partial(build_all, build, demands))
        importing = seconds(partial(from_models, build, demands, first_stage="open*"))
        met.append(importing[0] <= (limit := 2 * building[0] + 1))
        figures = (
            f"{building[0]:.1f} | {importing[0]:.1f} | {limit:.1f} | {building[1]:.1f} and {importing[1]:.1f}"
        )
        print(f"| {tool} | {figures} | {'yes' if met[-1] else 'no'} |", flush=True)
    return all(met)
