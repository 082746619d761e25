"""The report of big Ms on the instance page and in the API."""

import pytest

from solverapp import core
from solverapp.models import Instance
from tests.support.big_m_problems import depots


@pytest.fixture
def instance(people, tmp_path):
    core.write(depots(), path := tmp_path / "depots.smipz", format="archive")
    return Instance.objects.get(pk=people.owner.upload([path]).json()["id"])


def forget_report(instance):
    Instance.objects.update(summary={key: x for key, x in instance.summary.items() if key != "big_ms"})


def test_the_page_names_the_ms_as_text(people, instance):
    page = people.viewer.pages.get(instance.get_absolute_url()).text
    assert "<td>link0</td><td>open0</td>" in page and "Solves use the smaller values" in page
    assert "&lt;b&gt;sell" in page and "<b>sell" not in page and "<i>licence" not in page


def test_a_model_without_big_ms_has_no_report(people, farmer_files):
    instance = Instance.objects.get(pk=people.owner.upload(farmer_files).json()["id"])
    assert "big ms" not in people.viewer.pages.get(instance.get_absolute_url()).text.lower()


def test_a_summary_stored_without_the_report_gets_it(people, instance, settings):
    settings.INLINE_READ_BYTES = 0
    forget_report(instance)
    assert people.viewer.get(f"instances/{instance.pk}").json()["summary"] == instance.summary
    forget_report(instance)
    assert "<td>link0</td>" in people.viewer.pages.get(instance.get_absolute_url()).text
    assert Instance.objects.get().summary == instance.summary


def test_one_too_large_to_open_still_shows(people, instance, settings):
    settings.INLINE_READ_BYTES = settings.MAX_DOWNLOAD_NUMBERS = 0
    forget_report(instance)
    assert "too large to check for big Ms" in people.viewer.pages.get(instance.get_absolute_url()).text
