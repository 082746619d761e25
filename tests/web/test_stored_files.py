"""What a user is told when the file store has lost a file."""

import pytest

from solverapp.models import Instance
from tests.support.problem_files import MODEL


@pytest.mark.parametrize("inline_bytes", [10**6, 0])
def test_lost_files_are_named_everywhere(
    people, farmer_files, work_off, stored_files, settings, inline_bytes
):
    owner = people.owner
    run = owner.start_run(farmer_files)
    work_off()
    policy = f"policies/{owner.post(f'runs/{run}/policy').json()['id']}"
    work_off()
    queued = owner.post(f"runs/{run}/clone").json()["id"]
    draft = owner.send_to_page({"model.lp": MODEL}).url
    for path in stored_files():
        path.unlink()
    work_off()
    settings.INLINE_READ_BYTES = inline_bytes
    stored = Instance.objects.get()
    instance, lost = f"instances/{stored.pk}", "is missing from the server"
    downloads = [f"{instance}/download/{format}" for format in ("archive", "smps", "csv")]
    downloads += [f"{instance}/files/{stored.originals.first().pk}", f"{policy}/file"]
    downloads += [f"{policy}/download/table.csv"]
    for response in (
        *map(owner.get, [*downloads, f"{policy}/plan", f"{policy}/table"]),
        owner.post("runs", instance=stored.pk),
        owner.post(f"{instance}/evaluations", plan={}, rest_zero=True),
        owner.post(f"{instance}/reduce", keep=2),
        owner.post(f"{policy}/lookup", scenario="any"),
        owner.post(f"{policy}/lookup", scenario="long" * 2000),
    ):
        assert response.status_code == 410 and lost in response.json()["error"]["message"], response.request
    for path in (*downloads, instance, f"{instance}/evaluate", policy):
        assert lost in owner.pages.get(f"/{path}", follow=True).text, path
    assert lost in owner.pages.post(draft, {"first_stage": "x"}).text
    assert lost in owner.get(f"runs/{queued}").json()["error"]
    assert owner.get(instance).status_code == owner.pages.get(f"/runs/{run}").status_code == 200
    assert owner.delete(f"{instance}?cascade=true").status_code == 204


def test_a_damaged_archive_is_not_blamed_on_the_request(people, farmer_files):
    instance = people.owner.upload(farmer_files).json()["id"]
    with open(Instance.objects.get().archive.path, "r+b") as archive:
        archive.truncate(100)
    assert people.owner.post("runs", instance=instance).json()["error"]["code"] == "file_lost"
    assert "cannot be read" in people.owner.pages.get(f"/instances/{instance}").text
