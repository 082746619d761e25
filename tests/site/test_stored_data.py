"""What an earlier release stored opens whole, in place or from a backup, on SQLite and on PostgreSQL."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.live_site import Api, LiveSite, smipweb, wait_until
from tests.support.servers import Postgres

VERSIONS = sorted((Path(__file__).parent / "stored").glob("version-*"))
every_version = pytest.mark.parametrize("stored", VERSIONS, ids=lambda folder: folder.name)


def holds(now, then):
    """Answers may have gained fields."""
    if isinstance(then, dict):
        return isinstance(now, dict) and all(key in now and holds(now[key], then[key]) for key in then)
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


def check_whole(site, stored):
    then = json.loads((stored / "answers.json").read_text())
    api = Api(site, then["token"])
    for route, answer in then["answers"].items():
        assert holds(api.get(route), answer), route
    for route, optimum in then.get("queued", {}).items():
        assert api.ended(route)["objective"] == pytest.approx(optimum), route
    lookup = then["lookup"]
    assert api.post(lookup["route"], values=lookup["values"])["cost"] == pytest.approx(lookup["cost"])
    later = api.post(f"runs/{then['limited_run']}/continue", options={"iteration_limit": None})
    later = api.ended(f"runs/{later['id']}")
    assert later["resumed_after"] > 0 and later["objective"] == pytest.approx(then["optimum"], rel=1e-4)
    return api


def contents(backup):
    with zipfile.ZipFile(backup) as bundle:
        return {name: bundle.read(name) for name in bundle.namelist()}


def succeeds(*arguments, **settings):
    done = smipweb(*arguments, **settings)
    assert (done.returncode, done.stderr) == (0, "")


@every_version
def test_the_data_folder_opens_and_is_backed_up_while_it_is_served(tmp_path, stored):
    site = LiveSite(tmp_path, slots=1)
    shutil.copytree(stored / "data", site.data_dir)
    with site:
        api = check_whole(site, stored)
        reduced = api.post(
            f"instances/{api.post('instances/generate', family='farmer')['id']}/reduce", keep=1
        )
        assert api.ended(f"evaluations/{reduced['reduction']['evaluation']}")["result"]["regret"] > 0
        # The web process stores its counts of lookups unasked.
        with closing(sqlite3.connect(site.data_dir / "smipweb.sqlite3")) as database:
            wait_until(lambda: database.execute("SELECT 1 FROM solverapp_lookupcount").fetchall())
        succeeds("backup", tmp_path / "first.zip", "--data-dir", site.data_dir)
    assert all(
        contents(tmp_path / "first.zip")[f"tables/{name}.jsonl"] for name in ("lookupcount", "unseenscenario")
    )
    assert (tmp_path / "first.zip").stat().st_mode & 0o077 == 0
    succeeds("restore", tmp_path / "first.zip", "--data-dir", tmp_path / "new")
    succeeds("backup", tmp_path / "second.zip", "--data-dir", tmp_path / "new")
    assert contents(tmp_path / "first.zip") == contents(tmp_path / "second.zip")


@every_version
def test_the_backup_moves_to_postgresql_and_back(tmp_path, has_postgres, stored):
    with Postgres() as database:
        site = LiveSite(tmp_path, slots=1, DATABASE_URL=database.url)
        succeeds("restore", stored / "backup.zip", "--data-dir", site.data_dir, DATABASE_URL=database.url)
        with site:
            check_whole(site, stored)
        succeeds("backup", tmp_path / "first.zip", "--data-dir", site.data_dir, DATABASE_URL=database.url)
    succeeds("restore", tmp_path / "first.zip", "--data-dir", tmp_path / "new")
    succeeds("backup", tmp_path / "second.zip", "--data-dir", tmp_path / "new")
    assert contents(tmp_path / "first.zip") == contents(tmp_path / "second.zip")


def test_a_refused_backup_or_restore_changes_nothing(tmp_path):
    def refusal(command, path):
        done = smipweb(command, path, "--data-dir", tmp_path / "data")
        assert done.returncode == 2
        return done.stderr

    whole = contents(backup := VERSIONS[0] / "backup.zip")

    def changed(name, data):
        with zipfile.ZipFile(path := tmp_path / "changed.zip", "w") as bundle:
            for member, content in (whole | {name: data}).items():
                bundle.writestr(member, content)
        return path

    assert "no installation" in refusal("backup", tmp_path / "new.zip")
    later = json.dumps(json.loads(whole["manifest.json"]) | {"migration": "9999_unknown"})
    assert "later release" in refusal("restore", changed("manifest.json", later))
    assert "not a whole" in refusal("restore", changed("tables/policy.jsonl", ""))
    assert not [path for path in (tmp_path / "data" / "files").rglob("*") if path.is_file()]
    succeeds("restore", backup, "--data-dir", tmp_path / "data")
    assert "has accounts" in refusal("restore", backup)
    assert "never overwrites" in refusal("backup", tmp_path / "changed.zip")
