"""The API of a real `up`: against the manual's examples, and against its own OpenAPI description."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from solverapp import core
from tests.support.live_site import ROOT, Api, LiveSite

# Three could end the run's own token. What the last one makes is rightly missing for that token.
LEFT_OUT = ("revoke_token", "remove_member", "set_role", "create_team")
# A request can fit the schema and still ask for an algorithm that does not apply.
UNMET_BY_DESIGN = "positive_data_acceptance"


@pytest.fixture(scope="module")
def fresh_site(tmp_path_factory):
    """Its ids start at 1, where generated requests will find them."""
    with LiveSite(tmp_path_factory.mktemp("api"), slots=1, SMIPWEB_MAX_EXPERIMENT_RUNS="20") as site:
        yield site, site.token("ada", "planning")


def run(command, site, token, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"SITE": site.address, "TOKEN": token, "PATH": path, "no_proxy": "127.0.0.1"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_manuals_example(fresh_site, tmp_path):
    problem = core.generate("farmer")
    core.write(problem, tmp_path / "farmer", format="smps")
    manual = (ROOT / "docs/reference/http-api.md").read_text()
    example = re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1]
    answer = json.loads(run([sys.executable, "-c", example], *fresh_site, tmp_path))
    # Birge and Louveaux's profits under the three harvests.
    assert round(answer["total_cost"]) in (-48820, -109350, -167000)


def test_schemathesis_finds_nothing(fresh_site, farmer_files, tmp_path):
    site, token = fresh_site
    api = Api(site, token)
    design = {"instances": [api.upload(farmer_files)], "algorithms": [{"algorithm": "auto"}]}
    api.ended(f"experiments/{api.post('experiments', **design)['id']}")
    api.post("runs/1/analysis")
    examples = os.environ.get("API_EXAMPLES")
    command = [
        *(
            "schemathesis",
            "run",
            f"{site.address}/api/v1/openapi.json",
            "-H",
            f"Authorization: Bearer {token}",
        ),
        *(
            "--checks",
            "all",
            "--exclude-checks",
            UNMET_BY_DESIGN,
            "--seed",
            "1",
            "--max-examples",
            examples or "3",
        ),
        *(
            "--phases",
            "coverage,fuzzing,stateful" if examples else "fuzzing",
            "--generation-database",
            "none",
        ),
        *(word for name in LEFT_OUT for word in ("--exclude-operation-id", name)),
    ]
    print(report := run(command, site, token, tmp_path))
    assert re.search(r"\d{3,} generated", report)
