"""Ways to write a model differently that change neither its status nor its optimum."""

from dataclasses import dataclass, field, replace

import numpy as np

from tests.support.everyday.model import DATA, Model, typed

# Well short of 1e20, which stands for infinity.
_LARGEST_COST = 1e18


@dataclass(frozen=True)
class Changed:
    model: Model
    # The new objective is the old one times this.
    cost_factor: float = 1.0
    # For a new column's name: the old name, and the old units in one new unit. Others are as they were.
    origins: dict = field(default_factory=dict)
    # The old scenario behind each new one, unless they are the same.
    scenarios: tuple = ()

    def origin_of(self, scenario):
        return self.scenarios[scenario] if self.scenarios else scenario

    def original(self, values):
        """The values of columns, in the old model's names and units."""
        origins = [self.origins.get(name, (name, 1.0)) for name in values]
        return {old: value * unit for (old, unit), value in zip(origins, values.values(), strict=True)}

    def translated(self, values):
        """The reverse of `original`."""
        new = {old: (name, unit) for name, (old, unit) in self.origins.items()}
        places = [new.get(old, (old, 1.0)) for old in values]
        return {name: value / unit for (name, unit), value in zip(places, values.values(), strict=True)}


def _factor(rng):
    return 10.0 ** (rng.choice([1, 2, 3, 4, 5, 6, 6, 6]) * rng.choice([-1, 1]))


def _with(model, feature, **parts):
    return replace(model, features=(*model.features, feature), **parts)


def rescale_costs(model, rng):
    factor = _factor(rng)
    factor = factor if np.abs(model.cost).max() * factor < _LARGEST_COST else 1 / factor
    cost, constant = typed(model.cost * factor), float(typed(model.constant * factor))
    return Changed(_with(model, f"costs × {factor:.0e}", cost=cost, constant=constant), factor)


def rescale_row(model, rng):
    row, factors = rng.integers(len(model.row_names)), np.ones(len(model.row_names))
    factors[row] = _factor(rng)
    matrix, rhs = typed(model.matrix * factors[:, None]), typed(model.rhs * factors)
    return Changed(_with(model, f"row {model.row_names[row]} × {factors[row]:.0e}", matrix=matrix, rhs=rhs))


def rescale_column(model, rng):
    if model.integer.all():
        return rescale_row(model, rng)
    column, units = rng.choice(np.flatnonzero(~model.integer)), np.ones(len(model.integer))
    name, units[column] = str(model.column_names[column]), _factor(rng)
    if np.abs(model.cost * units).max() >= _LARGEST_COST:
        units = 1 / units
    parts = {part: typed(getattr(model, part) * units) for part in ("cost", "matrix")}
    parts |= {part: typed(getattr(model, part) / units) for part in ("lower", "upper")}
    feature = f"column {name} × {units[column]:.0e}"
    return Changed(_with(model, feature, **parts), origins={name: (name, float(units[column]))})


def rescale_everything(model, rng):
    """The costs, each row and each continuous column at once."""
    units = np.where(model.integer, 1.0, 10.0 ** rng.integers(-6, 7, size=len(model.integer)))
    rows, factor = 10.0 ** rng.integers(-6, 7, size=len(model.row_names)), 10.0 ** rng.integers(-6, 7)
    parts = {"matrix": model.matrix * units * rows[:, None], "rhs": model.rhs * rows}
    parts["cost"] = model.cost * units * factor
    if max(np.abs(part).max(initial=0) for part in parts.values()) >= _LARGEST_COST:
        return rescale_everything(model, rng)
    parts |= {"lower": model.lower / units, "upper": model.upper / units}
    parts = {name: typed(part) for name, part in parts.items()} | {"constant": model.constant * factor}
    origins = {
        str(name): (str(name), float(unit)) for name, unit in zip(model.column_names, units, strict=True)
    }
    return Changed(_with(model, "all rescaled", **parts), factor, origins)


def _of_scenarios(model, scenarios):
    nodes = model.nodes[scenarios]
    nodes[:, -1] = np.arange(len(scenarios))
    parts = {name: getattr(model, name)[scenarios] for name in (*DATA, "probabilities")}
    return replace(model, **parts, nodes=nodes, marginals=())


def shuffle(model, rng):
    scenarios = [] if model.marginals else rng.permutation(len(model.nodes)).tolist()
    model = _of_scenarios(model, scenarios) if scenarios else model
    rows, columns = rng.permutation(len(model.row_names)), rng.permutation(len(model.column_names))
    names = [f"v{j}" for j in range(len(columns))]
    parts = {
        name: getattr(model, name)[..., columns]
        for name in ("cost", "lower", "upper", "integer", "column_stage")
    }
    parts |= {name: getattr(model, name)[..., rows] for name in ("rhs", "row_kind", "row_stage")}
    parts |= {"column_names": np.array(names), "row_names": np.array([f"c{i}" for i in range(len(rows))])}
    origins = {name: (str(model.column_names[j]), 1.0) for name, j in zip(names, columns, strict=True)}
    return Changed(
        _with(model, "shuffled", **parts, matrix=model.matrix[:, rows][:, :, columns]),
        origins=origins,
        scenarios=tuple(scenarios),
    )


def split_scenario(model, rng):
    count = len(model.nodes)
    scenario, share = rng.integers(count), rng.choice([0.5, 0.1, 0.001])
    model = _of_scenarios(model, [*range(count), scenario])
    probabilities = model.probabilities.copy()
    probabilities[[scenario, count]] *= (share, 1 - share)
    return Changed(
        _with(model, "split scenario", probabilities=typed(probabilities)),
        scenarios=(*range(count), scenario),
    )


CHANGES = (rescale_costs, rescale_row, rescale_column, shuffle, split_scenario)
