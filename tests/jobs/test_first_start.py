"""A real `up` with an empty cache. The test holds the compiler's lock, and then supplies the kernels."""

import json
import shutil
from contextlib import ExitStack

import pytest

from solverapp import core
from solverapp.core.engines import kernel_cache, kernels
from solverapp.core.strategy import auto
from tests.site.test_stored_data import VERSIONS
from tests.support.live_site import Api, LiveSite

FARMER = pytest.approx(-108390)


def test_the_site_serves_and_small_problems_solve_while_others_wait(tmp_path, slow_files):
    cache = tmp_path / "cache"
    site = LiveSite(tmp_path, slots=1, SMIPWEB_CACHE_DIR=str(cache))
    shutil.copytree(VERSIONS[0] / "data", site.data_dir)
    stored = json.loads((VERSIONS[0] / "answers.json").read_text())
    api, lookup = Api(site, stored["token"]), stored["lookup"]

    def start(instance, **body):
        return f"runs/{api.post('runs', instance=instance, **body)['id']}"

    with ExitStack() as compiling:
        compiling.enter_context(kernel_cache.alone(cache / kernels.cache_folder().name / "starting"))
        with site:
            farmer = api.post("instances/generate", family="farmer")["id"]
            waiting = start(farmer, algorithm="l-shaped", options={"time_limit": 30})
            unwanted = start(api.upload(slow_files))
            assert api.ended(start(farmer))["objective"] == FARMER
            run = api.get(waiting)
            assert (run["state"], run["attempts"]) == ("queued", 0) and "kernels" in run["activity"]
            assert api.post(f"{unwanted}/cancel")["state"] == "cancelled"
            assert api.get("status")["workers"][0]["is_compiling"]
            with pytest.raises(AssertionError, match="being compiled"):
                api.post(lookup["route"], values={name: 1.01 * x for name, x in lookup["values"].items()})

            for folder in (kernels.cache_folder(name) for name in kernels._ENTRY_MODULES):
                shutil.copytree(
                    folder, cache / folder.name, dirs_exist_ok=True, ignore=shutil.ignore_patterns("ready")
                )
                (cache / folder.name / "ready").touch()
            compiling.close()
            run = api.ended(waiting)
            assert (run["objective"], run["attempts"]) == (FARMER, 1)
            assert api.post(lookup["route"], values={name: 1.01 * x for name, x in lookup["values"].items()})[
                "optimal"
            ]
    assert "Traceback" not in site.output and "Compiling" not in site.output


def test_the_leader_goes_on_alone_while_the_others_wait_for_the_kernels(monkeypatch):
    monkeypatch.setattr(kernels, "are_awaited", lambda: True)
    monkeypatch.setattr("solverapp.core.strategy.tuning.OPENING", 0.0)
    monkeypatch.setattr(kernels, "prepare", lambda *_: pytest.fail("the kernels were asked for"))
    problem = core.generate("sslp", servers=5, clients=10, scenarios=20)
    monkeypatch.setattr(auto, "_preferences", lambda *_, **__: [("extensive-form", "it is small")])
    result = core.solve(problem, threads=1)
    assert result.status == "optimal" and len(result.ran) > 1 and result.plan_by == "extensive-form"
