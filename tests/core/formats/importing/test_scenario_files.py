import gzip
import json
import shutil
import zipfile

import pytest

from smipweb.cli import main
from solverapp.core import InputError, read, solve
from solverapp.core.formats.guided import Contents, contents_of
from solverapp.core.formats.packaging import find_package
from solverapp.core.formats.scenario_files import first_model
from solverapp.core.formats.sources import Allowance


def model(demand):
    return f"max\n gain: 1.5 sell - buy\nst\n stock: sell - buy <= 0\n demand: sell <= {demand}\nend\n"


def nodes(probability, variables=("buy",)):
    tree = {"nodes": {"ROOT": {"condProb": 1.0, "nonAnts": variables}}}
    return json.dumps({"scenarioData": {"name": "unknown", "scenProb": probability}, "treeData": tree})


PLAIN = {"s10.lp": model(14), "s2.lp": model(10), "notes.txt": "Made on Monday"}
STATED = PLAIN | {
    "s10_nonants.json": nodes(0.9),
    "s2_nonants.json": nodes(0.1),
    "s2.mps": "passed over for the LP file",
    "s2_rho.csv": "varname,rho\nbuy,1\n",
}
# At the probabilities 0.1 and 0.9, buy 14.
GAIN = 1.5 * (0.1 * 10 + 0.9 * 14) - 14


def saved(files, tmp_path):
    for name, content in files.items():
        (path := tmp_path / "shop" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / "shop"


def packed(folder, form):
    if form in ("zip", "gztar"):
        return [shutil.make_archive(folder.parent / "all", form, folder.parent, folder.name)]
    return [folder] if form == "folder" else sorted(folder.iterdir())


@pytest.mark.parametrize("form", ["folder", "zip", "gztar", "paths"])
def test_with_mpisppys_files(form, tmp_path):
    paths = packed(saved(STATED, tmp_path), form)
    assert contents_of(*paths) is Contents.PROBLEM
    problem = read(*paths)
    assert (problem.name, problem.distribution.names) == ("shop", ("s2", "s10"))
    assert solve(problem, "extensive-form").objective == pytest.approx(GAIN)


@pytest.mark.parametrize("form", ["folder", "zip", "gztar", "paths"])
@pytest.mark.parametrize(
    ("table", "gain"),
    [(None, 5), ("scenario,probability\ns10,0.9\ns2,0.1\n", GAIN), ("s2.lp;0,1\ns10.lp;0,9\n", GAIN)],
)
def test_with_patterns(form, table, gain, tmp_path):
    paths = packed(saved(PLAIN | ({"probabilities.csv": table} if table else {}), tmp_path), form)
    result = solve(read(*paths, first_stage="buy"), "extensive-form")
    assert result.objective == pytest.approx(gain)
    assert any("equally likely: s2, s10" in each for each in result.warnings) == (table is None)
    assert first_model(find_package(paths, Allowance()).scenarios).model.rhs.tolist() == [0, 10]


def test_files_of_one_name_are_told_apart_by_their_folders(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("low/model.lp", model(10))
        archive.writestr("high/model.lp.gz", gzip.compress(model(14).encode()))
    tree = read(tmp_path / "a.zip", first_stage="buy").distribution
    assert (tree.names, tree.values.tolist()) == (("high/model", "low/model"), [[14], [10]])


def test_the_command_line(tmp_path, capsys):
    assert not main(["solve", str(saved(PLAIN, tmp_path)), "--first-stage", "buy", "--json"])
    assert json.loads(capsys.readouterr().out)["first_stage"] == pytest.approx({"buy": 10})


REFUSALS = {
    "no patterns": (PLAIN, None, r"several models \(s2.lp, s10.lp\).*--first-stage.*sell, buy"),
    "both": (STATED, "buy", "either those or patterns"),
    "lost nodes": (PLAIN | {"s2_nonants.json": nodes(0.1)}, None, "missing: s10_nonants.json"),
    "lost model": (STATED | {"s3_nonants.json": nodes(0.1)}, None, "no LP or MPS file for s3"),
    "cut": (STATED | {"s2_nonants.json": nodes(0.1)[:40]}, None, "s2_nonants.json, line 1: .*cut short"),
    "shape": (STATED | {"s2_nonants.json": "{}"}, None, "s2_nonants.json: .*'scenarioData': field required"),
    "negative": (STATED | {"s2_nonants.json": nodes(-1)}, None, "s2_nonants.json: the probability"),
    "strangers": (
        STATED | dict.fromkeys(("s2_nonants.json", "s10_nonants.json"), nodes(0.5, ["BUY"])),
        None,
        "none of the variables of node ROOT",
    ),
    "broken": (PLAIN | {"s2.lp": model("many")}, "buy", "s2.lp, line 5"),
    "twice": (PLAIN | {"s2.lp.gz": gzip.compress(model(3).encode())}, "buy", "2 files for scenario"),
    "unlisted": (PLAIN | {"probabilities.csv": "s2,1\n"}, "buy", "probabilities.csv: .*scenarios s10"),
    "a table": (PLAIN | {"demand.csv": "demand\n1\n2\n"}, "buy", "several core files"),
}


@pytest.mark.parametrize(("files", "first_stage", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusals(files, first_stage, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(saved(files, tmp_path), first_stage=first_stage)


def test_netdes_as_mpisppy_wrote_it(instances):
    if not (path := instances.parent / "imports" / "netdes-scenario-files.tar.gz").exists():
        pytest.skip("the folder imports is not beside the public instances")
    assert solve(read(path), gap=1e-6).objective == pytest.approx(103_313.3, abs=0.1)
