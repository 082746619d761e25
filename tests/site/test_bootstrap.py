import shutil
import sys
from types import SimpleNamespace

import pytest

import manage


@pytest.fixture
def pip_calls(tmp_path, monkeypatch):
    """An existing environment with no stamp, and the commands that would be run on it."""
    (tmp_path / "bin").mkdir()
    for program in ("python", "pip"):
        (tmp_path / "bin" / program).touch()
    shutil.copy(manage.CONSTRAINTS, tmp_path)
    monkeypatch.setattr(manage, "VENV", tmp_path)
    monkeypatch.setattr(manage, "PYTHON", tmp_path / "bin" / "python")
    monkeypatch.setattr(manage, "CONSTRAINTS", tmp_path / "constraints.txt")
    calls = []
    monkeypatch.setattr(manage.subprocess, "call", lambda command, **_: calls.append(command))
    return calls


def test_packages_are_installed_once_for_each_set_of_pins(pip_calls):
    for extras in ((), (), ("test",), ("test",), ()):
        manage.ensure_environment(*extras)
    assert ["pytest" in command for command in pip_calls] == [False, True]
    manage.CONSTRAINTS.write_text("numpy==2.0.0\n")
    manage.ensure_environment()
    assert ["install" in command for command in pip_calls] == [True] * 3


@pytest.mark.parametrize(("has_python", "advice"), [(True, "try again"), (False, "python3-venv")])
def test_a_failure_says_what_to_do(pip_calls, monkeypatch, has_python, advice):
    monkeypatch.setattr(manage.subprocess, "call", lambda *_, **__: 1)
    if not has_python:
        manage.PYTHON.unlink()
    with pytest.raises(SystemExit, match=advice):
        manage.ensure_environment()
    assert not manage.stamp("base").exists()


def test_the_python_versions_are_the_same_everywhere():
    oldest, newest = manage.OLDEST_PYTHON[1], manage.NEWEST_PYTHON[1]
    assert f'requires-python = ">=3.{oldest},<3.{newest + 1}"' in (manage.ROOT / "pyproject.toml").read_text()
    stated = f"Python 3.{oldest} to 3.{newest} (to 3.{manage.NEWEST_ON_INTEL_MACS[1]} on an Intel Mac)"
    assert stated in (manage.ROOT / "README.md").read_text()


@pytest.mark.parametrize(
    ("minor", "system", "newest"), [(10, "linux", 14), (15, "linux", 14), (14, "darwin", 13)]
)
def test_another_python_is_refused_before_anything_is_installed(tmp_path, monkeypatch, minor, system, newest):
    pretended = SimpleNamespace(version_info=(3, minor, 1), platform=system, exit=sys.exit)
    monkeypatch.setattr(manage, "sys", pretended)
    monkeypatch.setattr(manage.platform, "machine", lambda: "x86_64")
    monkeypatch.setattr(manage, "PYTHON", tmp_path / "python")
    with pytest.raises(SystemExit, match=f"3.11 to 3.{newest}; this is 3.{minor}"):
        manage.check_platform()
