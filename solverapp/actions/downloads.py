"""An instance in the formats that it can be written in within a request."""

import codecs
import re
import tempfile
import zipfile
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO, TypeVar

from django.conf import settings
from django.http import FileResponse, StreamingHttpResponse

from solverapp import core
from solverapp.actions.errors import NotReadyError
from solverapp.actions.instances import opened
from solverapp.core.errors import NotApplicableError
from solverapp.core.machine import count_text
from solverapp.core.model.options import unknown_name
from solverapp.models import Instance, Original
from solverapp.storage import open_stored

Download = TypeVar("Download", bound=StreamingHttpResponse)


@dataclass(frozen=True)
class Format:
    label: str
    ending: str
    # The time that a number takes to write, against plain text.
    cost: int = 1


FORMATS = {
    "smps": Format("SMPS (zip)", "-smps.zip"),
    "archive": Format("Archive", ".smipz"),
    "mps": Format("MPS", "-extensive.mps"),
    "lp": Format("LP", "-extensive.lp"),
    "csv": Format("CSV", "-scenarios.csv"),
    "xlsx": Format("XLSX", "-scenarios.xlsx", cost=5),
}


def why_not(instance: Instance, format: str) -> str | None:
    """From the stored figures alone, so that the page can say it beforehand."""
    if format == "archive":
        return None
    summary, profile = instance.summary, instance.profile
    if summary.get("depends_on") and format in ("smps", "mps", "lp"):
        return "it cannot hold a distribution that depends on decisions"
    if format == "smps":
        numbers = (instance.unpacked_size or 0) // 8
    elif format in ("mps", "lp") and profile["soft_rows"]:
        return "the extensive form cannot hold chance constraints or expected rows"
    elif summary["scenarios"] is None:
        return "a continuous distribution has no list of scenarios"
    elif format in ("mps", "lp"):
        numbers = sum(profile["extensive_form"][key] for key in ("rows", "columns", "nonzeros"))
    else:
        numbers = summary["scenarios"] * (
            summary["random_entries"] + 1 + 2 ** len(summary.get("depends_on", ()))
        )
    if numbers <= (limit := settings.MAX_DOWNLOAD_NUMBERS // FORMATS[format].cost):
        return None
    if numbers > 10**10:
        return f"it would hold {count_text(numbers)} numbers, which is too many to list"
    return (
        f"it would hold {count_text(numbers)} numbers, and a download may have {limit:,}; "
        f"take the archive and run: smipweb convert ARCHIVE --to {format} --out PATH"
    )


def converted(instance: Instance, format: str) -> FileResponse:
    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)
    if not instance.archive:
        raise NotReadyError(f"instance {instance.pk} has nothing to download: it is {instance.state}")
    if reason := why_not(instance, format):
        raise NotApplicableError(reason)
    stem = file_stem(instance.name)
    content = open_stored(instance.archive.name) if format == "archive" else _written(instance, format, stem)
    return attachment(content, stem + FORMATS[format].ending)


def original(upload: Original) -> FileResponse:
    return attachment(open_stored(upload.file.name), upload.name)


def for_excel(response: Download, is_wanted: bool = True) -> Download:
    """Mark a CSV file as UTF-8, or Excel reads it in a legacy code page. Many programs trip over the mark."""
    if is_wanted and response["Content-Disposition"].rstrip('"').endswith(".csv"):
        response.streaming_content = chain([codecs.BOM_UTF8], response.streaming_content)  # type: ignore[arg-type]
        if "Content-Length" in response:
            response["Content-Length"] = int(response["Content-Length"]) + len(codecs.BOM_UTF8)
    return response


def file_stem(name: str) -> str:
    """A user's name as part of a file's name that any system takes."""
    return re.sub(r"[^\w-]+", "_", name)[:50].strip("_-") or "instance"


def attachment(content: IO[bytes], name: str) -> FileResponse:
    return FileResponse(content, as_attachment=True, filename=name, content_type="application/octet-stream")


def _written(instance: Instance, format: str, stem: str) -> IO[bytes]:
    with tempfile.TemporaryDirectory(prefix="smipweb-download-") as scratch:
        core.write(opened(instance), path := Path(scratch) / stem, format)
        if path.is_dir():
            members, path = sorted(path.iterdir()), path.with_suffix(".zip")
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as bundle:
                for member in members:
                    bundle.write(member, member.name)
        # An open file outlives its folder.
        return path.open("rb")
