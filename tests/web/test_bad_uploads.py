import gzip
import io
import zipfile

import pytest

from solverapp.models import Draft, Instance, Job
from tests.support.problem_files import CORE, MODEL, STOCH, TIME

GOOD = {"a.cor": CORE, "a.tim": TIME, "a.sto": STOCH}


def zipped(contents):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as bundle:
        for name, text in contents.items():
            bundle.writestr(name, text)
    return {"a.zip": stream.getvalue()}


BAD = {
    "missing": {"a.cor": CORE, "a.tim": TIME},
    "swapped": GOOD | {"a.tim": STOCH, "a.sto": TIME},
    "a.sto, line 7": GOOD | {"a.sto": STOCH[:-50]},
    "not a number": GOOD | {"a.sto": STOCH.replace("-20", "NaN")},
    "space": GOOD | {"a.cor": CORE.replace(" L  stock", " L  stock\n L  space")},
    "parent": GOOD | {"a.sto": STOCH.replace("slow      ROOT", "slow      busy").replace("ROOT", "slow")},
    "binary": {"a.lp": bytes(range(256)), "t.csv": "Demand\n1\n"},
    "empty": GOOD | {"a.sto": ""},
    "needs a model": {"t.csv": "Demand\n1\n"},
    "outside": zipped(GOOD | {"../a.txt": "x"}),
    "limit of 1 MB": zipped(GOOD | {"a.sto": " " * 2 * 10**6}),
}


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_upload_is_refused_with_its_cause_and_leaves_nothing(people, stored_files, settings, cause):
    settings.INLINE_READ_BYTES, settings.MAX_UNPACKED_BYTES = 10**5, 10**6
    response = people.owner.send(BAD[cause], **({"first_stage": "x"} if cause == "binary" else {}))
    assert response.status_code == 400 and cause in response.json()["error"]["message"]
    assert cause in people.owner.send_to_page(BAD[cause]).context["refusal"]
    assert not any(model.objects.exists() for model in (Instance, Draft, Job)) and not stored_files()


def test_a_small_file_that_unpacks_to_a_large_one_goes_to_the_worker(people, settings, work_off):
    settings.INLINE_READ_BYTES = 5000
    packed = {
        "a.cor": CORE,
        "a.tim": TIME,
        "a.sto.gz": gzip.compress(("* padding\n" * 1000 + STOCH).encode()),
    }
    assert people.owner.send(packed).json()["state"] == "queued"
    work_off()
    assert Instance.objects.get().summary["scenarios"] == 2


def test_an_upload_that_the_worker_refused_can_be_discarded(
    people, settings, work_off, stored_files, django_capture_on_commit_callbacks
):
    settings.INLINE_READ_BYTES = 0
    pages, url = people.owner.pages, people.owner.send_to_page(BAD["swapped"]).url
    pages.post(url, {"algorithm": "auto"})
    work_off()
    assert "swapped" in pages.get(url).text
    assert people.owner.get(f"{url[1:]}/download/smps").status_code == 409
    with django_capture_on_commit_callbacks(execute=True):
        pages.post(f"{url}/discard")
    assert not Instance.objects.exists() and not Job.objects.exists() and not stored_files()


def test_the_page_states_and_keeps_the_limits(people, settings):
    assert (
        "At most 1 GB an upload, and 2 GB once unpacked" in people.owner.pages.get("/instances/upload").text
    )
    settings.MAX_UPLOAD_BYTES = 100
    assert people.owner.send_to_page({"a.lp": MODEL}).status_code == 413
