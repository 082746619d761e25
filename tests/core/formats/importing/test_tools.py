"""What is each tool's own: names, expressions, what is not linear, and taking a plan back."""

import highspy
import linopy
import mip
import pandas as pd
import pulp
import pyomo.environ as pyo
import pytest
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.gdp import Disjunction

from solverapp.core import InputError, from_models, solve, write_plan
from solverapp.core.formats.tools import mip_models
from tests.support.tool_models import (
    BUILDERS,
    INF,
    in_highspy,
    in_linopy,
    in_mip,
    in_pulp,
    in_pyomo,
    newsvendor,
    unruly_scenarios,
)


def core_of(model, first_stage="buy"):
    return from_models(lambda _: model, [0], first_stage=first_stage).core


def test_pyomo_names_and_expressions():
    m = pyo.ConcreteModel()
    m.open = pyo.Var(["Los Angeles", "a,b"], [1], domain=pyo.Binary)
    m.site = pyo.Block([1])
    m.site[1].y = pyo.Var(bounds=(None, 4))
    m.rate, m.price = pyo.Var(), pyo.Param(initialize=2, mutable=True)
    m.rate.fix(3)
    x, y = m.open["Los Angeles", 1], m.site[1].y
    m.both = pyo.Expression(expr=x + y + 1)
    m.site[1].row = pyo.Constraint(expr=(1, m.price * m.both - (x - y) / 2 + m.rate * y + m.price**2, 9))
    m.again = pyo.Reference(m.site[:].row)
    m.off = pyo.Constraint(expr=x * y <= 1)
    m.off.deactivate()
    m.gain = pyo.Objective(expr=m.price * x - m.both + 2 * m.rate + 0 * x * y, sense=pyo.maximize)
    core = core_of(m, "open")
    assert core.column_names == tuple(each.name for each in m.component_data_objects(pyo.Var))
    assert core.column_names[::2] == ("open[Los Angeles,1]", "rate")
    assert (core.row_names, core.objective_name, core.sense) == (("site[1].row",), "gain", "maximize")
    assert core.matrix.toarray().tolist() == [[1.5, 0, 0, 5.5]]
    assert [side.tolist() for side in core.row_bounds()] == [[-5], [3]]
    assert (core.cost.tolist(), core.constant) == ([1, 0, 2, -1], -1)
    assert (core.lower.tolist(), core.upper.tolist()) == ([0, 0, 3, -INF], [1, 1, 3, 4])
    assert core.integer.tolist() == [True, True, False, False]


def test_a_plan_fixed_in_one_pyomo_scenario_is_fixed_in_all():
    def build(demand):
        model = in_pyomo(newsvendor(demand))
        if demand == 14:
            model.buy.fix(12)
        return model

    result = solve(from_models(build, [10, 14], first_stage="buy"), "extensive-form")
    assert result.objective == pytest.approx(1.5 * 11 - 12)


@pytest.mark.filterwarnings("ignore:Variable .x. has absent slots")
def test_linopy_is_read_unscaled_with_its_coordinates_and_masks():
    m, sites = linopy.Model(), pd.Index(["a", "b", "c"], name="site")
    x = m.add_variables(
        0, 5, coords=[sites], name="x", mask=pd.Series([True, False, True], sites), scaling=10
    )
    y = m.add_variables(name="y", binary=True)
    m.add_constraints((2 * x).sum() + y >= 3, name="need", scaling=100, freeze=True)
    m.add_objective(x.sum() + 4 * y)
    core = core_of(m, "x")
    assert core.column_names == ("x[a]", "x[c]", "y")
    assert (core.matrix.toarray().tolist(), core.rhs.tolist()) == ([[2, 2, 1]], [3])
    assert (core.cost.tolist(), core.upper.tolist()) == ([1, 1, 4], [5, 5, 1])


def test_linopys_running_numbers_in_files_do_not_part_a_variable_from_itself(tmp_path):
    def build(demand):
        plain = newsvendor(demand)
        plain.columns = dict(sorted(plain.columns.items(), reverse=demand == 14))
        in_linopy(plain).to_file(path := tmp_path / "m.lp", explicit_coordinate_names=True, progress=False)
        return path

    problem = from_models(build, [10, 14], first_stage="buy*", probabilities=[0.4, 0.6])
    assert solve(problem, "extensive-form").objective == pytest.approx(5)


def test_python_mips_own_interface_reads_as_cbcs_arrays_do(monkeypatch):
    model = in_mip(unruly_scenarios(0)[0][0])
    direct = core_of(model, "x*")
    monkeypatch.setattr(mip_models, "_from_cbc", lambda model, _: mip_models._from_any_solver(model))
    general = core_of(model, "x*")
    assert (general.matrix != direct.matrix).nnz == 0
    for vector in ("cost", "lower", "upper", "integer", "row_kind", "rhs"):
        assert getattr(general, vector).tolist() == getattr(direct, vector).tolist()


def test_highspy_without_names_and_after_a_solve():
    model = highspy.Highs()
    model.silent()
    x, y = model.addVariable(0, 3), model.addIntegral(0, 9)
    model.addConstr(x + 2 * y >= 4)
    model.addConstr(3 * x <= 7)
    model.minimize(x + y)
    core = core_of(model, "c0")
    assert (core.column_names, core.matrix.toarray().tolist()) == (("c0", "c1"), [[1, 2], [3, 0]])


def pyomo_with(name, make):
    return in_pyomo, lambda m: m.add_component(name, make(m))


def pyomo_set(m):
    m.pair = pyo.Var([1, 2], bounds=(0, 1))
    m.one_of = pyo.SOSConstraint(var=m.pair, sos=1)


def linopy_pair(m, **keywords):
    return m.add_variables(0, 5, coords=[pd.RangeIndex(2, name="k")], name="pair", **keywords)


def linopy_indicator(m):
    m.add_indicator_constraints(m.add_variables(name="on", binary=True), 1, m["sell"] <= 3, name="switch")


def highs_square(m):
    m.passHessian(2, 1, highspy.HessianFormat.kTriangular, [0, 1, 1], [0], [-2.0])


NOT_LINEAR = {
    "product": (
        *pyomo_with("mix", lambda m: pyo.Constraint(expr=m.buy * m.sell <= 4)),
        "the row mix is not linear",
    ),
    "log": (
        *pyomo_with("curve", lambda m: pyo.Constraint([1], rule=lambda m, _: 2 * pyo.log(m.buy) <= 4)),
        r"curve\[1\]",
    ),
    "objective": (in_pyomo, lambda m: m.cost.set_value(m.buy**2), "the objective cost is not linear"),
    "objectives": (
        *pyomo_with("other", lambda m: pyo.Objective(expr=m.buy)),
        "one active objective, and has 2",
    ),
    "disjunction": (
        *pyomo_with("either", lambda m: Disjunction(expr=[[m.buy <= 1], [m.buy >= 5]])),
        "either",
    ),
    "domain": (*pyomo_with("size", lambda m: pyo.Var(domain=pyo.RangeSet(0, 10, 5))), "size has the domain"),
    "nan": (*pyomo_with("gap", lambda m: pyo.Constraint(expr=float("nan") * m.buy <= 1)), "buy in gap"),
    "pyomo set": (in_pyomo, pyomo_set, "one_of is a special ordered set"),
    "pulp set": (
        in_pulp,
        lambda m: m.sos1.update(one_of=dict.fromkeys(m.variables(), 1)),
        "one_of is a special",
    ),
    "mip set": (in_mip, lambda m: m.add_sos([(m.vars[0], 1), (m.vars[1], 2)], 1), "special ordered set"),
    "mip rows": (in_mip, lambda m: setattr(m, "lazy_constrs_generator", mip.ConstrsGenerator()), "lazy"),
    "linopy set": (
        in_linopy,
        lambda m: m.add_sos_constraints(linopy_pair(m), 1, "k"),
        "pair forms a special",
    ),
    "linopy semi": (
        in_linopy,
        lambda m: m.add_variables(1, 5, name="run", semi_continuous=True),
        "run is semi",
    ),
    "linopy indicator": (in_linopy, linopy_indicator, "switch is an indicator"),
    "linopy square": (in_linopy, lambda m: m.add_objective(m["buy"] * m["buy"], overwrite=True), "objective"),
    "highs square": (in_highspy, highs_square, "the objective is not linear"),
    "highs semi": (in_highspy, lambda m: m.changeColIntegrality(0, highspy.HighsVarType(2)), "buy is semi"),
}


@pytest.mark.parametrize(("build", "spoil", "message"), NOT_LINEAR.values(), ids=NOT_LINEAR)
def test_what_is_not_linear_is_refused_by_name(build, spoil, message):
    spoil(model := build(newsvendor(10)))
    with pytest.raises(InputError, match=f"scenario S1: .*{message}"):
        core_of(model)


def test_an_abstract_model_and_twin_names_are_refused():
    with pytest.raises(InputError, match="create_instance"):
        core_of(pyo.AbstractModel())
    (model := in_mip(newsvendor(10))).add_var("buy")
    with pytest.raises(InputError, match="two variables are named buy"):
        core_of(model)


def own_optimum(tool, model):
    if tool == "pyomo":
        pyo.SolverFactory("appsi_highs").solve(model)
        return pyo.value(model.cost)
    if tool == "pulp":
        model.solve(pulp.HiGHS(msg=False))
        return model.objective.value()
    if tool == "mip":
        model.optimize()
        return model.objective_value
    if tool == "linopy":
        model.solve("highs", io_api="direct", output_flag=False)
        return model.objective.value
    model.run()
    return model.getObjectiveValue()


VALUE_OF_BUY = {
    "pyomo": lambda m: m.buy.value,
    "pulp": lambda m: m.variablesDict()["buy"].value(),
    "mip": lambda m: {variable.name: value for variable, value in m.start}["buy"],
    "highspy": lambda m: m.getSolution().col_value[0],
    "linopy": lambda m: m["buy"].data["solution"].item(),
}


@pytest.mark.parametrize("tool", BUILDERS)
def test_a_plan_goes_back_into_the_model(tool):
    def build(demand):
        return BUILDERS[tool](newsvendor(demand))

    result = solve(
        from_models(build, [10, 14], first_stage="buy", probabilities=[0.4, 0.6]), "extensive-form"
    )
    write_plan(loose := build(14), result)
    assert VALUE_OF_BUY[tool](loose) == pytest.approx(10)
    assert own_optimum(tool, loose) == pytest.approx(7)
    write_plan(held := build(14), result, fix=True)
    assert own_optimum(tool, held) == pytest.approx(5)


def test_a_plan_with_a_stranger_changes_nothing():
    model = in_pyomo(newsvendor(10))
    with pytest.raises(InputError, match="no variable rent"):
        write_plan(model, {"buy": 3, "rent": 1})
    assert model.buy.value is None
    write_plan(model, {"buy": 3, "rent": 1}, skip_missing=True)
    assert model.buy.value == 3


def test_a_lazy_row_of_python_mip_is_kept():
    def build(demand):
        model = mip.Model()
        buy, rush = model.add_var("buy", obj=1, var_type=mip.INTEGER), model.add_var("rush", obj=3)
        model.add_lazy_constr(buy + rush >= demand)
        return model

    assert solve(from_models(build, [4, 10], first_stage="buy"), threads=1).objective == pytest.approx(10)
    assert mip.Model.add_lazy_constr is not mip.Model.add_constr


@pytest.mark.parametrize("index", [1, 1.0, True, (1, 2), (1.0, 2)])
def test_pyomo_names_do_not_depend_on_earlier_models(index):
    for each in (1, (1, 2), index):
        model = in_pyomo(newsvendor(10))
        model.spare = pyo.Var([each])
        assert core_of(model).column_names[-1] == model.spare[each].name


@declare_custom_block("Unit", new_ctype=True)
class UnitData(BlockData):
    pass


def test_rows_in_a_block_of_its_own_type_are_not_lost():
    model = in_pyomo(newsvendor(10))
    model.unit = globals()["Unit"]()
    model.unit.least = pyo.Constraint(expr=model.buy >= 3)
    with pytest.raises(InputError, match="unit has not been transformed"):
        core_of(model)
    model.unit.deactivate()
    assert core_of(model).row_names == ("stock", "demand")


@pytest.mark.parametrize("owner", ["the objective cost", "a bound of buy"])
def test_a_parameter_without_a_value(owner):
    model = in_pyomo(newsvendor(10))
    model.price = pyo.Param(mutable=True)
    if "bound" in owner:
        model.buy.setub(model.price)
    else:
        model.cost.expr = model.price * model.buy
    with pytest.raises(InputError, match=f"{owner} cannot be read: .*price"):
        core_of(model)


@pytest.mark.parametrize("form", ["memory", "file"])
def test_a_tree_is_not_guessed_from_a_pyomo_list_that_has_shifted(form, tmp_path):
    def build(demands):
        model = pyo.ConcreteModel()
        model.make, model.rows = pyo.Var([1, 2, 3], bounds=(0, 9)), pyo.ConstraintList()
        for stage in (3, 2):
            if demands[stage - 2]:
                model.rows.add(sum(model.make[t + 1] for t in range(stage)) >= demands[stage - 2])
        model.cost = pyo.Objective(expr=3 * model.make[1] + 2 * model.make[2] + 3 * model.make[3])
        if form == "memory":
            return model
        return model.write(str(tmp_path / "m.lp"), io_options={"symbolic_solver_labels": True})[0]

    def imported(later):
        return from_models(build, [(a, b) for a in (1, 3) for b in later], stages=["make[1]", "make[2]"])

    # Make 4 in stage 2, and half the time 4 more.
    assert solve(imported((4, 8)), "extensive-form").objective == pytest.approx(14)
    with pytest.raises(InputError, match=r"rows.2.*give the rows names"):
        imported((0, 8))
