"""mpi-sppy, linopy and PyPSA, each against its own extensive form."""

import json

import linopy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
import xarray as xr
from mpisppy.tests.examples import aircond, farmer
from mpisppy.utils import sputils

from solverapp.core import InputError, from_linopy, from_mpisppy, from_pypsa, read, solve, write_plan
from tests.support.tool_models import in_pyomo, newsvendor

AIRCOND = {name: default for name, (_, default) in aircond.parms.items()} | {
    "branching_factors": [3, 2, 2],
    "start_ups": True,
}
EXAMPLES = {
    "farmer": (farmer.scenario_creator, farmer.scenario_names_creator(3), {"num_scens": 3}, 2),
    "uniform": (farmer.scenario_creator, farmer.scenario_names_creator(6), {"use_integer": True}, 2),
    "aircond": (aircond.scenario_creator, aircond.scenario_names_creator(12), AIRCOND, 4),
}


def best(problem):
    result = solve(problem, "extensive-form", gap=1e-9)
    assert result.status == "optimal"
    return result


@pytest.mark.parametrize(("creator", "names", "keywords", "stages"), EXAMPLES.values(), ids=EXAMPLES)
def test_mpisppy_in_memory_and_in_files(creator, names, keywords, stages, tmp_path):
    whole = sputils.create_EF(names, creator, scenario_creator_kwargs=keywords, suppress_warnings=True)
    pyo.SolverFactory("appsi_highs").solve(whole, options={"mip_rel_gap": 0})
    problem = from_mpisppy(creator, names, **keywords)
    assert (problem.stages, problem.distribution.names) == (stages, tuple(names))
    assert best(problem).objective == pytest.approx(pyo.value(whole.EF_Obj))
    for name in names:
        model = creator(name, **keywords)
        model.write(str(tmp_path / f"{name}.lp"), io_options={"symbolic_solver_labels": True})
        nodes = {
            node.name: {
                "nonAnts": [v.name for v in node.nonant_vardata_list + node.nonant_ef_suppl_vardata_list]
            }
            for node in reversed(model._mpisppy_node_list)
        }
        stated = {"name": "unknown", "scenProb": getattr(model, "_mpisppy_probability", "uniform")}
        text = json.dumps({"scenarioData": stated, "treeData": {"nodes": nodes}})
        (tmp_path / f"{name}_nonants.json").write_text(text)
    assert best(read(tmp_path)).objective == pytest.approx(pyo.value(whole.EF_Obj))


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ({"a": ["buy"], "b": None}, "scenario b: the model has no _mpisppy_node_list"),
        ({"a": ["buy"], "b": ["buy", "sell"]}, "scenario b: .* only one of them has sell"),
        ({"a": ["buy", "sell"], "b": ["sell", "buy"]}, "another order"),
    ],
)
def test_node_lists_that_disagree(lists, message):
    def creator(name):
        model = in_pyomo(newsvendor(10))
        if lists[name]:
            sputils.attach_root_node(model, 0, [model.component(each) for each in lists[name]])
        return model

    with pytest.raises(InputError, match=message):
        from_mpisppy(creator, lists)


CHANCES = pd.Series({"dry": 0.1, "fair": 0.7, "wet": 0.2}).rename_axis("weather")


def plants():
    m, sites = linopy.Model(), pd.Index(["north", "south"], name="site")
    size = m.add_variables(0, 50, coords=[sites], name="size", integer=True)
    make = m.add_variables(0, coords=[sites, CHANCES.index], name="make")
    hire = m.add_variables(0, 4, coords=[CHANCES.index[:0:-1]], name="hire")
    rate = xr.DataArray([[0.5, 1, 0.9], [1, 0.8, 0.3]], [sites, CHANCES.index])
    m.add_constraints(make - rate * size <= 0, name="room")
    m.add_constraints(make.sum("site") >= xr.DataArray([20, 31, 17], [CHANCES.index]), name="need")
    m.add_constraints(size.sum() <= 60, name="land")
    m.add_constraints(make.sel(weather="wet", site="north", drop=True) <= 9, name="flood")
    costs = (make * xr.DataArray(CHANCES) * 1.1).sum() - (hire * xr.DataArray(CHANCES[:0:-1])).sum()
    m.add_objective(3 * size.sum() + costs)
    return m


@pytest.mark.parametrize("chances", [CHANCES[::-1], CHANCES.to_dict(), list(CHANCES), xr.DataArray(CHANCES)])
def test_linopy_along_a_dimension(chances):
    problem = from_linopy(model := plants(), chances, dimension="weather")
    model.solve("highs", io_api="direct", output_flag=False, mip_rel_gap=0)
    result = best(problem)
    assert result.objective == pytest.approx(model.objective.value)
    assert list(result.first_stage) == ["size[north]", "size[south]"]
    assert [name for name in problem.entry_names if name.startswith("cost")] == ["cost[hire]"]
    assert problem.distribution.probabilities.tolist() == CHANCES.tolist()


def test_linopy_refusals():
    with pytest.raises(InputError, match="no variable has the dimension 'scenario'; they have site, weather"):
        from_linopy(model := plants(), CHANCES)
    with pytest.raises(InputError, match="scenario dry has the probability 0"):
        from_linopy(model, [0, 0.5, 0.5], "weather")
    model.add_constraints(model["make"].sum() <= 99, name="on_average")
    with pytest.raises(InputError, match="the row on_average ties scenario dry to scenario wet"):
        from_linopy(model, CHANCES, "weather")


def grid():
    import pypsa

    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=4, freq="h"))
    n.add("Carrier", "AC")
    n.add("Bus", ["a", "b"])
    n.add("Line", "tie", bus0="a", bus1="b", x=0.1, r=0.01, s_nom_extendable=True, capital_cost=1)
    n.add("Load", "town", bus="b", p_set=pd.Series([40.0, 70, 90, 50], n.snapshots))
    wind = pd.Series([0.9, 0.2, 0.5, 0.7], n.snapshots)
    n.add("Generator", "wind farm", bus="a", p_nom=10, p_nom_extendable=True, capital_cost=30, p_max_pu=wind)
    n.add("Generator", "gas", bus="b", p_nom_extendable=True, capital_cost=12, marginal_cost=20)
    n.add("StorageUnit", "battery", bus="b", p_nom_extendable=True, capital_cost=9, max_hours=2)
    n.set_scenarios({"cheap": 0.3, "dear": 0.45, "calm": 0.25})
    n.generators.loc[("dear", "gas"), "marginal_cost"] = 55
    n.generators_t.p_max_pu.loc[:, ("calm", "wind farm")] *= 0.4
    return n


def cap_gas(n, snapshots):
    n.model.add_constraints(n.model["Generator-p_nom"].sel(name="gas", drop=True) <= 20, name="gas_cap")


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("extra", [None, cap_gas])
def test_pypsa(extra):
    network, own = grid(), grid()
    own.optimize(extra_functionality=extra, log_to_console=False)
    result = best(from_pypsa(network, extra_functionality=extra))
    assert result.objective == pytest.approx(own.objective)
    assert network._model is None
    write_plan(network, result)
    assert np.allclose(network.generators.p_nom_opt, own.generators.p_nom_opt)
    assert network.generators.p_nom_extendable.all()
    write_plan(network, result, fix=True)
    assert np.allclose(network.lines.s_nom, own.lines.s_nom_opt) and not network.lines.s_nom_extendable.any()
    model = own.model
    assert any("without gas_cap" in each for each in from_pypsa(own).warnings) == bool(extra)
    assert own.model is model


def test_pypsa_refusals():
    (network := grid()).set_risk_preference(alpha=0.9, omega=0.5)
    with pytest.raises(InputError, match="risk_weight"):
        from_pypsa(network)
    with pytest.raises(InputError, match="set_scenarios"):
        from_pypsa(type(network)())
