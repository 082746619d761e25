"""For each kind of job: what the solver process is asked, and how its answer is stored.

A new kind is a class here and a function in solver/work.py.
"""

from pathlib import Path
from typing import Any, Protocol

from solverapp.core.errors import InputError
from solverapp.models import Instance, Job, JobKind, TeamOwned
from solverapp.storage import NewFiles, copy_to, local_path, sha256_of

Data = dict[str, Any]


class Kind(Protocol):
    def arguments(self, job: Job, scratch: Path) -> Data:
        """The keywords of the function that does the work."""

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        """The job's subject, and the fields to set on it."""


class Read:
    def arguments(self, job: Job, scratch: Path) -> Data:
        # The reader tells files apart, and reports errors, by the user's names for them.
        (folder := scratch / "originals").mkdir()
        paths = [copy_to(original.file, folder / original.name) for original in job.instance.originals.all()]
        return {
            "paths": [str(path) for path in paths],
            "options": job.instance.source["read"],
            "out": str(scratch / "problem.smipz"),
        }

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        return job.instance, archive_fields(Path(answer["path"]), answer["summary"], files)


class Solve:
    def arguments(self, job: Job, scratch: Path) -> Data:
        run = job.run
        archive = _archive(run.instance, scratch)
        return {"archive": archive, "algorithm": run.algorithm, "options": run.options}

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        result = answer["result"]
        return job.run, {
            "result": result,
            "environment": answer["environment"],
            "algorithm_used": result["algorithm"],
            "seconds": result["seconds"].get("solve"),
            **{key: result[key] for key in ("status", "objective", "bound", "gap")},
        }


class Analyze:
    def arguments(self, job: Job, scratch: Path) -> Data:
        run = job.analysis.run
        archive = _archive(run.instance, scratch)
        return {"archive": archive, "result": run.result, "options": job.analysis.options}

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        return job.analysis, {"result": answer["result"]}


class BuildPolicy:
    def arguments(self, job: Job, scratch: Path) -> Data:
        run = job.policy.run
        return {
            "archive": _archive(run.instance, scratch),
            "result": run.result,
            "threads": run.options.get("threads"),
            "out": str(scratch / "recourse.policy"),
        }

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        stored = files.add("policies", Path(answer["path"]), ".policy")
        return job.policy, {"file": stored, "rows": answer["rows"]}


KINDS: dict[str, Kind] = {
    JobKind.READ: Read(),
    JobKind.SOLVE: Solve(),
    JobKind.ANALYZE: Analyze(),
    JobKind.POLICY: BuildPolicy(),
}


def archive_fields(archive: Path, summary: Data, files: NewFiles) -> Data:
    """Store an instance's archive, and give the fields that describe it."""
    stored = files.add("instances", archive, ".smipz")
    return {"archive": stored, "sha256": sha256_of(archive), "summary": summary}


def unreadable(instance: Instance) -> InputError:
    cause = instance.job.error if instance.job else ""
    return InputError(f"the instance could not be read: {cause or 'reading was cancelled'}")


def _archive(instance: Instance, scratch: Path) -> str:
    if not instance.archive:
        raise unreadable(instance)
    return str(local_path(instance.archive.name, scratch))
