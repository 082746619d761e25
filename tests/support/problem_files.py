"""Small files of our own, and a description of problems that does not depend on order or format."""

import highspy
import numpy as np

from solverapp.core.formats.reading import read

CORE = """\
NAME          shop
ROWS
 N  cost
 L  space
 G  sales
 L  stock
COLUMNS
    buy       cost      2              space     1
    buy       stock     -1
    sell      cost      -5             sales     -1
    sell      stock     1
RHS
    rhs       space     100            sales     -30
BOUNDS
 UP bnd       sell      90
ENDATA
"""
TIME = """\
TIME          shop
PERIODS
    buy       space                    NOW
    sell      sales                    LATER
ENDATA
"""
STOCH = """\
STOCH         shop
SCENARIOS     DISCRETE
 SC slow      ROOT      0.25           LATER
    rhs       sales     -20
    sell      cost      -4.5
 SC busy      ROOT      0.75           LATER
    rhs       sales     -60
    sell      cost      -6
ENDATA
"""
MODEL = """\
Minimize
 cost: 10 open_a + 12 open_b + 2 ship[1,1] + 3 ship[1,2] + 50 short
Subject To
 most: open_a + open_b <= 2
 cap_a: ship[1,1] - 2000 open_a <= 0
 cap_b: ship[1,2] - 2000 open_b <= 0
 Demand: ship[1,1] + ship[1,2] + short >= 100
Binaries
 open_a open_b
End
"""
TABLE = """\
scenario,probability,Demand,cost[short],"coef[cap_a,open_a]"
low,0.25,800,40.5,-1500
mid,0.5,1250.5,50,-2000
high,0.25,3000,61.25,-2500
"""


def save(folder, name, content):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def save_model_and_table(folder, model, table):
    return save(folder, "model.lp", model), save(folder, "table.csv", table)


def save_smps(folder, core=CORE, time=TIME, stoch=STOCH):
    return [save(folder, f"shop.{end}", text) for end, text in (("cor", core), ("tim", time), ("sto", stoch))]


def read_smps(folder, **texts):
    return read(*save_smps(folder, **texts))


def model_facts(model):
    cells = model.matrix.tocoo()
    columns = zip(model.cost, model.lower, model.upper, model.integer, strict=True)
    return {
        "objective": (model.sense, model.constant),
        "columns": dict(zip(model.column_names, columns, strict=True)),
        "rows": dict(zip(model.row_names, zip(*model.row_bounds(), strict=True), strict=True)),
        "cells": {
            (model.row_names[row], model.column_names[column]): value
            for row, column, value in zip(cells.row, cells.col, cells.data, strict=True)
            if value
        },
    }


def facts(problem):
    """The stages, and each scenario's probability, whole model and the scenarios that share its nodes."""
    core, tree = problem.core, problem.distribution.listed(problem.stages)
    return {
        "column stages": dict(zip(core.column_names, problem.column_stage, strict=True)),
        "row stages": dict(zip(core.row_names, problem.row_stage, strict=True)),
        "probabilities": tree.probabilities.round(12).tolist(),
        "models": [model_facts(problem.model_at(values.round(10))) for values in tree.values],
        "shared nodes": (tree.nodes[:, None] == tree.nodes).tolist(),
    }


def outcomes(problem):
    """{entry: its value in each scenario}"""
    values = problem.distribution.listed(problem.stages).values
    return dict(zip(problem.entry_names, values.T.tolist(), strict=True))


def highs_solution(path, **options):
    """The optimal value and point of a model file, by the reader and the solver of HiGHS."""
    highs = highspy.Highs()
    # No thread count: HiGHS refuses any other than that of its first run in this thread.
    defaults = {"output_flag": False, "time_limit": 20.0, "mip_rel_gap": 1e-7}
    for name, value in (defaults | options).items():
        highs.setOptionValue(name, value)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    point = dict(zip(highs.getLp().col_names_, np.array(highs.getSolution().col_value), strict=True))
    return highs.getObjectiveValue(), point
