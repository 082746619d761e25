"""One model for each seed: a family, and the twists that any family may get."""

from dataclasses import replace

import numpy as np

from tests.support.everyday.families import FAMILIES
from tests.support.everyday.model import DATA
from tests.support.everyday.sketch import Sketch


def _add_contradiction(s):
    """In one scenario, a quota is a little more than the first stage may supply."""
    last, most = s.nodes.shape[1] - 1, s.number(10, 50)
    reserve, used = s.column("reserve", 0, 1.0, 100), s.column("used", last, 1.0)
    s.row("permit", 0, {reserve: 1.0}, "L", most)
    s.row("draw", last, {used: 1.0, reserve: -1.0}, "L")
    quota = s.random(0, most)
    s.row("quota", last, {used: 1.0}, "G", np.where(quota == quota.max(), most + s.pick(0.01, 1, 20), quota))


def _add_arbitrage(s):
    """Something sells for a little more than it costs, without limit."""
    last, price = s.nodes.shape[1] - 1, s.number(2, 9)
    bought = s.column("buy", s.pick(0, last), price, integer=s.rng.random() < 0.3)
    sold = s.column("resell", last, -price - s.pick(0.01, 1))
    s.row("resale", last, {sold: 1.0, bought: -1.0}, "L", s.random(0, 20))


def _without_first_stage(model):
    return replace(
        model, column_stage=np.maximum(model.column_stage, 1), row_stage=np.maximum(model.row_stage, 1)
    )


def _without_second_stage(model):
    """Every decision comes first. Only inequalities stay random, as no plan could meet random equations."""
    data = {name: getattr(model, name).copy() for name in DATA}
    for name in ("lower", "upper"):
        data[name][:] = data[name][0]
    for name in ("matrix", "rhs"):
        data[name][:, model.row_kind == "E"] = data[name][0, model.row_kind == "E"]
    random = (data["rhs"] != data["rhs"][0]).any(axis=0) | (data["matrix"] != data["matrix"][0]).any(
        axis=(0, 2)
    )
    return replace(model, **data, column_stage=0 * model.column_stage, row_stage=random.astype(np.int64))


def everyday_model(seed):
    s, family = Sketch(np.random.default_rng([seed, 3])), FAMILIES[seed % len(FAMILIES)]
    family(s)
    if s.has("contradiction", 0.025):
        _add_contradiction(s)
    if s.has("arbitrage", 0.035):
        _add_arbitrage(s)
    if "chance of the goal" not in s.features and s.has("constant", 0.15):
        s.constant += s.pick(-250, 12.5, 1000, 1e6)
    s.maximize = s.has("maximise", 1 if s.maximize else 0.2)
    risk = {}
    if s.has("risk", 0.18):
        risk = {"risk_weight": s.pick(0.1, 0.3, 0.5, 1.0), "risk_level": s.pick(0.5, 0.8, 0.95, 0.99)}
    no_first = s.has("empty first stage", 0.025)
    no_second = not no_first and s.nodes.shape[1] == 2 and s.has("empty second stage", 0.025)
    model = replace(s.model(f"{family.__name__}-{seed}"), risk=risk)
    if no_first:
        return _without_first_stage(model)
    return _without_second_stage(model) if no_second else model
