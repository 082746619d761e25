import pytest

from smipweb.resources import usable_cores, usable_memory
from solverapp.actions.passwords import address_of
from solverapp.core.machine import core_count
from tests.support.live_site import smipweb


@pytest.mark.parametrize(
    ("proxies", "forwarded", "expected"),
    [
        (0, "forged", "peer"),
        (1, "forged, client", "client"),
        (2, "forged, client, edge", "client"),
        (1, "", "peer"),
    ],
)
def test_only_trusted_proxies_name_the_client(rf, settings, proxies, forwarded, expected):
    settings.TRUSTED_PROXIES = proxies
    assert address_of(rf.get("/", REMOTE_ADDR="peer", HTTP_X_FORWARDED_FOR=forwarded)) == expected


def test_a_containers_limits_count(tmp_path):
    (tmp_path / "cpu.max").write_text("max 100000\n")
    (tmp_path / "memory.max").write_text("max\n")
    assert usable_cores(tmp_path) == core_count() and usable_memory(tmp_path) > 10**6
    (tmp_path / "cpu.max").write_text("50000 100000\n")
    (tmp_path / "memory.max").write_text("1000000\n")
    assert (usable_cores(tmp_path), usable_memory(tmp_path)) == (1, 10**6)


@pytest.mark.parametrize("name", ["SMIPWEB_URL", "SMIPWEB_STORAGE", "SMIPWEB_CORES", "DATABASE_URL"])
def test_a_bad_setting_is_named(tmp_path, name):
    done = smipweb("token", "ada", "--team", "t", "--data-dir", tmp_path, **{name: "nonsense"})
    assert done.returncode == 2 and name in done.stderr
