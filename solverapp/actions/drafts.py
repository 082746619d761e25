"""The guided upload: a model and a table are kept as a draft until they make a problem."""

import csv
import io
import tempfile
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from solverapp import core
from solverapp.actions import instances, uploads
from solverapp.actions.errors import NotReadyError, require_writer
from solverapp.core.errors import InputError
from solverapp.core.formats.guided import Contents, contents_of
from solverapp.core.formats.packaging import find_package
from solverapp.core.formats.roles import ROLE_OF_SUFFIX, SUFFIXES, Role
from solverapp.core.formats.scenario_folders import MODEL_SUFFIXES
from solverapp.core.formats.sources import Allowance, split_name
from solverapp.core.formats.table.grid import Cell
from solverapp.core.formats.table.writer import write_xlsx
from solverapp.jobs import cleanup, queue
from solverapp.jobs.kinds import named_copies, within_limits
from solverapp.jobs.solver.intake import previewed
from solverapp.models import Draft, Instance, Job, JobKind, Membership, Original
from solverapp.storage import new_files, require_stored

Options = dict[str, Any]

_ANSWERS_ABOUT_THE_TABLE = ("decimal", "encoding", "sheet", "map", "scale", "empty", "flip")


def unfinished(team_id: int) -> QuerySet[Draft]:
    drafts = Draft.objects.filter(team=team_id, instance=None, expires_at__gt=timezone.now())
    return drafts.defer("preview").order_by("-id")


def upload(
    member: Membership, contents: Sequence[UploadedFile], name: str, options: Options
) -> Draft | Instance:
    """A whole problem becomes an instance at once, and a model with or without a table a draft."""
    require_writer(member)
    with uploads.received(contents) as paths:
        if not (parts := _scenario_models(paths) or _model_and_table(paths)):
            return instances.from_files(member, paths, name, options)
        draft = Draft(team=member.team, created_by=member.user, name=uploads.checked_name(name, parts))
        preview = _preview_if_quick(parts, options)
        with new_files() as files:
            originals = uploads.stored(parts, files)
            with transaction.atomic():
                _store(member, draft, options, preview)
                draft.originals.add(*originals, bulk=False)
    return draft


def revise(member: Membership, draft: Draft, name: str, options: Options, table: UploadedFile | None) -> None:
    """Preview new choices, or a new table. After an InputError the draft is as it was."""
    require_writer(member)
    before = list(draft.originals.all())
    draft.name = uploads.checked_name(name or draft.name)
    with ExitStack() as stack:
        added = stack.enter_context(uploads.received([table])) if table else []
        kept = before[:1] if added else before
        uploads.check_file_names([each.name for each in kept] + [path.name for path in added])
        if added and split_name(added[0].name)[1] in MODEL_SUFFIXES:
            raise InputError("this is a model; a table is a CSV or XLSX file", file=added[0].name)
        if added:
            options = {key: value for key, value in options.items() if key not in _ANSWERS_ABOUT_THE_TABLE}
        preview = draft.preview if options == draft.options and not added else None
        if preview is None and (copies := stack.enter_context(_copies_if_small(kept))):
            preview = _preview_if_quick(copies + added, options)
        originals = uploads.stored(added, stack.enter_context(new_files()))
        with transaction.atomic():
            _lock(draft, before)
            cleanup.remove_originals(before[len(kept) :])
            _store(member, draft, options, preview)
            draft.originals.add(*originals, bulk=False)


def save(member: Membership, draft: Draft) -> Instance:
    require_writer(member)
    if not draft.is_ready:
        raise NotReadyError("the model and the table do not make a problem yet")
    instance = instances.unsaved(member, draft.name, {"read": draft.options})
    originals = list(draft.originals.all())
    with _copies_if_small(originals) as paths, new_files() as files:
        if paths and uploads.is_quick(paths):
            instances.attach(instance, core.read(*paths, **within_limits(draft.options)), files)
        with transaction.atomic():
            _lock(draft, originals)
            instances.save(instance, member, JobKind.READ)
            draft.originals.update(draft=None, instance=instance)
            Draft.objects.filter(pk=draft.pk).update(instance=instance, preview=None)
    return instance


def discard(member: Membership, draft: Draft) -> None:
    require_writer(member)
    cleanup.remove(draft)


def template(draft: Draft, *, workbook: bool) -> bytes:
    if not (text := draft.preview and draft.preview["template"]):
        raise NotReadyError("the template follows from the first-stage variables; choose those first")
    if not workbook:
        return text.encode("utf-8-sig")  # without the mark, Excel takes the file for a legacy code page
    headings, *rows = csv.reader(io.StringIO(text))
    scenarios: list[list[Cell]] = [[name, *map(float, numbers)] for name, *numbers in rows]
    write_xlsx([headings, *scenarios], stream := io.BytesIO())
    return stream.getvalue()


def _scenario_models(paths: list[Path]) -> list[Path]:
    """One archive of them, if the files are a model for each scenario and lack only the stages."""
    if uploads.is_quick(paths):
        need_stages = contents_of(*paths) is Contents.SCENARIO_FILES
    else:
        endings = Counter(split_name(name)[1] for name in uploads.member_names(paths))
        others = endings.keys() & {".json", *ROLE_OF_SUFFIX} - {*MODEL_SUFFIXES, ".csv"}
        need_stages = max(endings[suffix] for suffix in MODEL_SUFFIXES) > 1 and not others
    if not need_stages or len(paths) == 1:
        return paths * need_stages
    bundle = Path(tempfile.mkdtemp(dir=paths[0].parent)) / "scenarios.zip"
    with zipfile.ZipFile(bundle, "w") as archive:
        for path in paths:
            archive.write(path, path.name)
    return [bundle]


def _model_and_table(paths: list[Path]) -> list[Path]:
    """The model and any table; nothing for a whole problem. Large files are told by their endings."""
    if not uploads.is_quick(paths):
        models = [path for path in paths if split_name(path.name)[1] in (".lp", ".mps")]
        tables = [path for path in paths if split_name(path.name)[1] in (*SUFFIXES[Role.TABLE], ".txt")]
        return models + tables if len(models) == 1 and len(paths) == 1 + len(tables) <= 2 else []
    if contents_of(*paths) is Contents.PROBLEM:
        return []
    found = find_package(paths, Allowance()).files
    sources = [found[role] for role in (Role.MODEL, Role.TABLE) if role in found]
    uploads.check_file_names([source.name for source in sources])
    # The members of an archive are kept one by one, so that the table can be replaced.
    folder = Path(tempfile.mkdtemp(dir=paths[0].parent))
    for source in sources:
        (folder / source.name).write_bytes(source.load())
    return [folder / source.name for source in sources]


@contextmanager
def _copies_if_small(originals: Sequence[Original]) -> Iterator[list[Path]]:
    for original in originals:
        require_stored(original.file.name)
    is_small = sum(original.size for original in originals) <= settings.INLINE_READ_BYTES
    with tempfile.TemporaryDirectory(prefix="smipweb-draft-") as scratch:
        yield named_copies(originals if is_small else [], Path(scratch))


def _preview_if_quick(paths: list[Path], options: Options) -> dict[str, Any] | None:
    return previewed(paths, within_limits(options)) if uploads.is_quick(paths) else None


def _store(member: Membership, draft: Draft, options: Options, preview: dict[str, Any] | None) -> None:
    """Without a preview, the worker makes one. Its earlier job goes, so that no stale one is stored."""
    earlier = draft.job_id
    draft.options, draft.preview = options, preview
    draft.expires_at = timezone.now() + timedelta(hours=settings.DRAFT_HOURS)
    draft.job = None if preview else queue.submit(JobKind.PREVIEW, member)
    draft.save()
    Job.objects.filter(pk__in=[earlier]).delete()


def _lock(draft: Draft, originals: Sequence[Original]) -> None:
    """Refuse if another request has saved or discarded the draft, or replaced its table."""
    current = Draft.objects.select_for_update().only("job").filter(pk=draft.pk).first()
    if current is None or list(current.originals.all()) != list(originals):
        raise NotReadyError("this upload was changed elsewhere in the meantime; reload the page")
    draft.job_id = current.job_id
