import json
import os
import random

import numpy as np
import pytest

from solverapp.core import InputError, read, solve
from solverapp.core.formats.guided import Contents, contents_of
from solverapp.core.formats.stochoptformat import reader
from solverapp.core.model.tree import ScenarioTree
from tests.support.tool_models import INF, Plain, optimum

VERSION = {"major": 1, "minor": 0}


def function(constant=0.0, products=(), **terms):
    linear = [{"variable": name, "coefficient": number} for name, number in terms.items()]
    if not products:
        return {"type": "ScalarAffineFunction", "terms": linear, "constant": constant}
    pairs = [{"variable_1": a, "variable_2": b, "coefficient": number} for a, b, number in products]
    return {
        "type": "ScalarQuadraticFunction",
        "affine_terms": linear,
        "quadratic_terms": pairs,
        "constant": constant,
    }


def limit(variable, kind, **numbers):
    return {"function": {"type": "Variable", "name": variable}, "set": {"type": kind, **numbers}}


def store(price, out):
    """Meet the demand d by buying lots at price + p, or singly at 9. The share k of the stock keeps."""
    balance = function(products=[("before", "k", 1)], lots=2, single=1, d=-1, **{out: -1})
    cost = function(price, [("p", "lots", 1), ("d", "d", 0.2)], lots=price, single=9, **{out: 0.1})
    return {
        "state_variables": {"stock": {"in": "before", "out": out}},
        "random_variables": ["d", "p", "k"],
        "subproblem": {
            "version": VERSION,
            "variables": [{"name": name} for name in ("before", out, "lots", "single", "d", "p", "k")],
            "objective": {"sense": "min", "function": cost},
            "constraints": [
                {"name": "balance", "function": balance, "set": {"type": "EqualTo", "value": 0}},
                limit("lots", "Interval", lower=0, upper=price + 1),
                limit("lots", "Integer"),
                {
                    "function": {"type": "VectorOfVariables", "variables": [out, "single"]},
                    "set": {"type": "Nonnegatives"},
                },
            ],
        },
    }


PRICES = {"cheap": 2, "dear": 5}


def graph(seed, edges):
    rng = random.Random(seed)

    def node(name):
        chances = [1.0] if name == "a" and seed % 2 else rng.choice([[1.0], [0.25, 0.75]])
        supports = (
            {"d": rng.randint(0, 9), "p": rng.randint(0, 3), "k": rng.choice([0.5, 1])} for _ in chances
        )
        outcomes = [{"probability": p, "support": each} for p, each in zip(chances, supports, strict=True)]
        return {"subproblem": rng.choice(list(PRICES)), "realizations": outcomes, "successors": edges[name]}

    return {
        "version": VERSION,
        "root": {"state_variables": {"stock": 3}, "successors": edges["root"]},
        "nodes": {name: node(name) for name in edges if name != "root"},
        "subproblems": {"cheap": store(2, "after"), "dear": store(5, "left")},
    }


def unrolled_optimum(document):
    """Every history gets its own variables, with costs weighted by the chance of reaching it."""
    whole = Plain({"start": (0, 3, 3, False)})

    def visit(successors, reach, stock):
        for name, chance in successors.items():
            node = document["nodes"][name]
            for outcome in node["realizations"]:
                weight, at = reach * chance * outcome["probability"], len(whole.rows)
                price, (d, p, k) = PRICES[node["subproblem"]], outcome["support"].values()
                whole.columns[f"lots{at}"] = (weight * (price + p), 0, price + 1, True)
                whole.columns[f"single{at}"] = (weight * 9, 0, INF, False)
                whole.columns[f"stock{at}"] = (weight * 0.1, 0, INF, False)
                whole.rows[at] = ({stock: k, f"lots{at}": 2, f"single{at}": 1, f"stock{at}": -1}, d, d)
                whole.constant += weight * (price + 0.1 * d * d)
                visit(node["successors"], weight, f"stock{at}")

    visit(document["root"]["successors"], 1.0, "start")
    return optimum([whole], [1.0], lambda *_: 0)


SHAPES = {
    "one node": {"root": {"a": 1}, "a": {}},
    "chain": {"root": {"a": 1}, "a": {"b": 1}, "b": {"c": 1}, "c": {}},
    "discounted": {"root": {"a": 0.9}, "a": {"b": 0.8}, "b": {"c": 0.5}, "c": {}},
    "markov": {
        "root": {"a": 1},
        "a": {"b": 0.3, "c": 0.7},
        "b": {"d": 0.9, "e": 0.1},
        "c": {"d": 0.2, "e": 0.8},
        "d": {},
        "e": {},
    },
    "ragged": {
        "root": {"a": 0.6, "c": 0.4},
        "a": {"b": 0.5, "c": 0.25, "d": 0},
        "b": {"c": 0.7},
        "c": {"d": 1},
        "d": {},
    },
}


def saved(document, tmp_path, name="store.sof.json"):
    (tmp_path / name).write_text(json.dumps(document))
    return tmp_path / name


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("shape", SHAPES)
def test_graphs_give_the_optimum_of_their_unrolled_form(shape, seed, tmp_path):
    document = graph(seed, SHAPES[shape])
    result = solve(read(saved(document, tmp_path)), "extensive-form", gap=1e-9)
    assert result.objective == pytest.approx(unrolled_optimum(document))


def test_it_is_found_by_its_content_and_in_a_folder(tmp_path):
    path = saved(graph(1, SHAPES["chain"]), tmp_path, "store.json")
    assert contents_of(path) is contents_of(tmp_path) is Contents.PROBLEM
    assert read(tmp_path).stages == 3


def test_neither_a_long_chain_nor_a_long_lattice_is_listed(tmp_path):
    chain = {"root": {"a": 1}, "a": {"n0": 1}} | {f"n{t}": {f"n{t + 1}": 1} for t in range(99)} | {"n99": {}}
    assert read(saved(graph(1, chain), tmp_path)).scenarios > 2**30
    chain |= {"n0": {"n1": 0.5, "n2": 0.5}}
    lattice = read(saved(graph(1, chain), tmp_path))
    assert lattice.scenarios > 2**30
    assert lattice.distribution.stages[2].state_names == ("n1", "n2")
    assert lattice.distribution.stages[2].transition == pytest.approx(np.array([[0.5, 0.5]]))


@pytest.mark.parametrize("shape", ["markov", "ragged"])
def test_nested_cuts_on_a_graphs_states_bound_its_unrolled_form(shape, tmp_path, monkeypatch):
    document = graph(2, SHAPES[shape])
    assert isinstance(read(saved(document, tmp_path)).distribution, ScenarioTree)
    monkeypatch.setattr(reader, "MOST_NUMBERS", 0)
    result, value = solve(read(saved(document, tmp_path)), "sddip"), unrolled_optimum(document)
    assert 0.9 * value <= result.bound <= value + 1e-7 <= result.objective + 2e-7


def model_of(document):
    return document["subproblems"]["cheap"]["subproblem"]


def constrained(constraint):
    return lambda d: model_of(d)["constraints"].append({"name": "odd", **constraint})


AT_MOST = {"type": "LessThan", "upper": 1}
REFUSALS = {
    "cycle": (lambda d: d["nodes"]["c"].update(successors={"b": 0.9}), "a cycle through '.', '.'"),
    "product": (
        constrained({"function": function(products=[("lots", "single", 1)]), "set": AT_MOST}),
        "the row odd multiplies lots by single",
    ),
    "nonlinear": (
        constrained({"function": {"type": "ScalarNonlinearFunction"}, "set": AT_MOST}),
        "the row odd is a",
    ),
    "semi": (
        constrained(limit("single", "Semicontinuous", lower=1, upper=2)),
        "odd is in the set 'Semicontinuous'",
    ),
    "cone": (
        constrained({"function": {"type": "VectorOfVariables", "variables": []}, "set": {"type": "SOS1"}}),
        "odd is in the set",
    ),
    "stranger": (constrained({"function": function(rent=1), "set": AT_MOST}), "odd uses 'rent'"),
    "no terms": (
        constrained({"function": {"type": "ScalarAffineFunction"}, "set": AT_MOST}),
        "lacks its terms",
    ),
    "no limit": (constrained(limit("lots", "LessThan")), "lacks a limit"),
    "senses": (lambda d: model_of(d)["objective"].update(sense="max"), "others maximise"),
    "version": (lambda d: d.update(version={"major": 2, "minor": 0}), "StochOptFormat 2 is not supported"),
    "no node": (lambda d: d["root"].update(successors={"z": 1}), "leads to 'z'"),
    "no start": (lambda d: d["root"].update(successors={}), "no successors"),
    "too likely": (lambda d: d["nodes"]["a"].update(successors={"b": 1, "c": 0.5}), "sum to 1.5"),
    "no subproblem": (lambda d: d["nodes"]["a"].update(subproblem="z"), "subproblem 'z', which is not"),
    "no outcomes": (lambda d: d["nodes"]["b"].pop("realizations"), "node 'b': .* differ in d, k, p"),
    "states": (lambda d: d["root"].update(state_variables={}), "differ in the states stock"),
    "misspelt": (lambda d: d["nodes"]["c"].update(sucessors={}), "nodes.c.sucessors"),
    "no root": (lambda d: d.pop("root"), "'root': field required"),
}


@pytest.mark.parametrize(("spoil", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusals(spoil, message, tmp_path):
    document = json.loads(json.dumps(graph(1, SHAPES["chain"])))
    document["nodes"]["a"]["subproblem"], document["nodes"]["b"]["subproblem"] = PRICES
    spoil(document)
    with pytest.raises(InputError, match=f"store.sof.json: .*{message}"):
        read(saved(document, tmp_path))


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_damaged_file_gives_a_problem_or_an_input_error(tmp_path):
    def places(part):
        for key in part if isinstance(part, dict) else range(len(part)) if isinstance(part, list) else ():
            yield part, key
            yield from places(part[key])

    refusals = 0
    for seed in range(int(os.environ.get("SMIP_FUZZ_ROUNDS", "60"))):
        rng, document = random.Random(seed), json.loads(json.dumps(graph(seed, SHAPES["ragged"])))
        part, key = rng.choice(list(places(document)))
        part[key] = rng.choice([None, [], {}, "", "a", "lots", "d", 0, -1, 1e19, 1e300, INF, float("nan")])
        try:
            read(saved(document, tmp_path))
        except InputError:
            refusals += 1
    assert refusals


def test_the_formats_own_example(instances):
    if not (path := instances.parent / "imports" / "news_vendor.sof.json").exists():
        pytest.skip("the folder imports is not beside the public instances")
    result = solve(read(path))
    assert (result.objective, result.first_stage["x_out[1]"]) == pytest.approx((5, 10))
