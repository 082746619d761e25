"""The cache of compiled kernels, between real processes. They compile only the smallest kernel."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import solverapp
from solverapp.core.engines import kernel_cache

LOAD = """
from solverapp.core.engines import kernels
kernels._ENTRY_MODULES = ("pools",)
kernels.prepare()
from solverapp.core.engines.kernels import pools
print(sum(pools.find_highest.stats.cache_misses.values()), pools.__file__)
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SMIPWEB_CACHE_DIR", str(folder := tmp_path / "cache"))
    monkeypatch.setattr(kernel_cache, "root", lambda: folder)
    return folder


def age(folder, days):
    moment = time.time() - days * 24 * 3600
    for path in (*folder.iterdir(), folder):
        os.utime(path, (moment, moment))
    return folder


def left_by_another(cache, digit, days, mark="in-use"):
    (folder := cache / f"kernels-{digit * 16}").mkdir(parents=True)
    (folder / mark).touch()
    return age(folder, days)


def test_installs_that_start_together_compile_once(cache, tmp_path):
    source = Path(solverapp.__file__).parent
    # A copy has another path and other dates.
    shutil.copytree(source, tmp_path / "solverapp", copy_function=shutil.copy)
    installs = [source.parent, tmp_path]
    processes = [
        subprocess.Popen([sys.executable, "-c", LOAD], cwd=each, stdout=subprocess.PIPE, text=True)
        for each in installs
    ]
    answers = [process.communicate(timeout=120)[0].strip().split(maxsplit=1) for process in processes]
    assert sorted(misses for misses, _ in answers) == ["0", "1"]
    assert all(Path(file).is_relative_to(each) for (_, file), each in zip(answers, installs, strict=True))


def test_other_sources_or_another_processor_get_another_folder(cache, monkeypatch):
    monkeypatch.setattr(kernel_cache, "_toolchain", kernel_cache._toolchain.__wrapped__)
    folders = [kernel_cache.folder_for(sources) for sources in "aab"]
    monkeypatch.setattr(kernel_cache, "_processor", lambda: ["another"])
    assert folders[0] == folders[1] and len({*folders, kernel_cache.folder_for("a")}) == 3


def test_only_what_nobody_holds_or_has_used_for_a_month_is_removed(cache):
    held = age(kernel_cache.folder_for("held"), 100)
    recent, stale = left_by_another(cache, "1", 29), left_by_another(cache, "2", 31)
    (foreign := cache / "kernels-of-mine").mkdir()
    age(foreign, 100)
    kernel_cache.remove_stale()
    assert set(cache.iterdir()) == {held, recent, foreign} and not stale.exists()


def test_the_folders_of_older_releases_stay_while_any_is_used(cache):
    old, started = left_by_another(cache, "1", 100, "a.nbi"), left_by_another(cache, "2", 1, "ready")
    kernel_cache.remove_stale()
    assert old.exists()
    age(started, 31)
    kernel_cache.remove_stale()
    assert not list(cache.iterdir())
