"""The README's and the tutorials' commands as they stand, but for the port and the data folder."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.live_site import ROOT, free_port, wait_until

UP, TEST = "python3 manage.py up", "python3 manage.py test"
BLOCK_END = "-- end of block --"


def blocks(page):
    """(language, text) of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"), re.S | re.M)


class Clone:
    """A folder that looks like a clone, so that the commands leave their files outside the real one."""

    def __init__(self, folder):
        for name in ("manage.py", "docs"):
            (folder / name).symlink_to(ROOT / name)
        self.port, self._log = free_port(), folder / "up.log"
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        own = {"PATH": path, "SMIPWEB_DATA_DIR": str(folder / "data"), "SMIPWEB_SLOTS": "1"}
        self._place = {"cwd": folder, "env": os.environ | own | {"no_proxy": "127.0.0.1"}}

    def up(self):
        with self._log.open("w") as log:
            command = [*UP.split(), "--port", str(self.port)]
            return subprocess.Popen(command, stdout=log, stderr=log, **self._place)

    @property
    def output_of_up(self):
        return self._log.read_text()

    def outputs(self, scripts):
        """Of each script, all run in one shell. The site is up already, and the tests are running."""
        script = f"echo; echo '{BLOCK_END}'\n".join(scripts).replace(":8000", f":{self.port}")
        script = re.sub(rf"^({UP}|{TEST})\b.*", "", script, flags=re.MULTILINE)
        command = ["bash", "-eu", "-o", "pipefail", "-c", script]
        done = subprocess.run(command, capture_output=True, text=True, timeout=600, **self._place)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.split(BLOCK_END)


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    clone = Clone(tmp_path_factory.mktemp("clone"))
    with clone.up() as site:
        try:
            # The first start on a machine compiles the kernels.
            wait_until(lambda: "is running" in clone.output_of_up or site.poll() is not None, 600)
            assert site.poll() is None, clone.output_of_up
            yield clone
        finally:
            site.terminate()


def test_the_readme(clone):
    scripts = [text for language, text in blocks("README.md") if language == "sh"]
    assert [line.partition("#")[0].strip() for line in scripts[0].splitlines()] == [UP, TEST]
    assert f"http://127.0.0.1:{clone.port}/welcome/" in clone.output_of_up
    output = "".join(clone.outputs(scripts))
    assert re.search(r"^status +optimal$", output, re.MULTILINE) and re.search(r"^VSS +\d", output, re.M)


def scripts_and_outputs(page, language):
    """A `text` block shows some lines of what the script before it prints."""
    scripts, shown = [], {}
    for own, text in blocks(f"docs/tutorials/{page}.md"):
        if own == language:
            scripts.append(text)
        elif own == "text":
            shown[len(scripts) - 1] = text.splitlines()
        else:
            assert text == (ROOT / "docs" / "tutorial" / "winters.csv").read_text()
    assert shown
    return scripts, shown


def check(outputs, shown):
    for number, lines in shown.items():
        assert [line for line in outputs[number].splitlines() if line in lines] == lines, outputs[number]


@pytest.mark.parametrize("page", ["spreadsheet", "multi-period"])
def test_the_tutorial(clone, page):
    scripts, shown = scripts_and_outputs(page, "sh")
    check(clone.outputs(scripts), shown)


def test_the_notebook(tmp_path):
    cells, shown = scripts_and_outputs("notebook", "python")
    command = [sys.executable, "-c", f"print({BLOCK_END!r})\n".join(cells)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    check(done.stdout.split(BLOCK_END), shown)
