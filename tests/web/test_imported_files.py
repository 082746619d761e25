"""Files from other tools that are a whole problem go straight to an instance."""

import io
import json
import zipfile

import pytest

from solverapp.actions.instances import opened
from solverapp.models import Instance

MODELS = {
    f"s{d}.lp": f"max\n 1.5 sell - buy\nst\n sell - buy <= 0\n demand: sell <= {d}\nend\n" for d in (10, 14)
}
NODES = json.dumps({"scenarioData": {"scenProb": 0.5}, "treeData": {"nodes": {"ROOT": {"nonAnts": ["buy"]}}}})


def graph(description):
    objective = {"sense": "min", "function": {"type": "Variable", "name": "d"}}
    model = {"version": {"major": 1, "minor": 2}, "variables": [{"name": "d"}], "objective": objective}
    outcomes = [{"probability": 0.5, "support": {"d": demand}} for demand in (10, 14)]
    subproblem = {"state_variables": {}, "random_variables": ["d"], "subproblem": model | {"constraints": []}}
    document = {
        "version": {"major": 1, "minor": 0},
        "description": description,
        "root": {"state_variables": {}, "successors": {"only": 1}},
        "nodes": {"only": {"subproblem": "pay", "realizations": outcomes}},
        "subproblems": {"pay": subproblem},
    }
    return {"pay.sof.json": json.dumps(document)}


UPLOADS = {
    "mpi-sppy": MODELS | dict.fromkeys(("s10_nonants.json", "s14_nonants.json"), NODES),
    "small graph": graph(""),
    "large graph": graph("long " * 10_000),
}


@pytest.mark.parametrize("files", UPLOADS.values(), ids=UPLOADS)
def test_the_page(people, work_off, files):
    people.owner.send_to_page(files)
    work_off()
    assert opened(Instance.objects.get()).distribution.listed(2).values.tolist() == [[10], [14]]


def test_the_api_takes_scenario_files_with_patterns(people):
    people.owner.send(MODELS, first_stage="buy")
    assert opened(Instance.objects.get()).entry_names == ("rhs[demand]",)


@pytest.mark.parametrize("inline", [10**6, 0])
@pytest.mark.parametrize("is_zipped", [False, True])
def test_the_page_asks_for_the_stages_of_scenario_files(people, work_off, settings, inline, is_zipped):
    settings.INLINE_READ_BYTES = inline
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as bundle:
        for name, text in MODELS.items():
            bundle.writestr(f"vendor/{name}", text)
    pages = people.owner.pages
    url = people.owner.send_to_page({"vendor.zip": stream.getvalue()} if is_zipped else MODELS).url
    work_off()
    assert "Each of the 2 models is a scenario" in pages.get(url).text
    pages.post(url, {"first_stage": "buy"})
    work_off()
    assert "They differ in 1 number." in pages.get(url).text
    pages.post(url, {"first_stage": "buy", "save": ""})
    work_off()
    assert opened(Instance.objects.get()).distribution.values.tolist() == [[10], [14]]
