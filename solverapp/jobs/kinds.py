"""For each kind of job: what the solver process is asked, and how its answer is stored.

A new kind is a class here and a function in solver/work.py.
"""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Protocol

from django.conf import settings

from solverapp.core.analysis.limits import TimeLimit
from solverapp.core.errors import InputError
from solverapp.jobs import checkpoints, time_limits
from solverapp.jobs.known import known_of
from solverapp.models import Instance, Job, JobKind, Original, Run, TeamOwned
from solverapp.storage import NewFiles, copy_to, local_path, open_stored, sha256_of

Data = dict[str, Any]


class Kind(Protocol):
    def arguments(self, job: Job, scratch: Path) -> Data:
        """The keywords of the function that does the work."""

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        """The job's subject, and the fields to set on it."""


class Read:
    def arguments(self, job: Job, scratch: Path) -> Data:
        return {
            "paths": [str(path) for path in named_copies(job.instance.originals.all(), scratch)],
            "options": within_limits(job.instance.source["read"]),
            "out": str(scratch / "problem.smipz"),
        }

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        return job.instance, archive_fields(answer, files)


class Generate(Read):
    def arguments(self, job: Job, scratch: Path) -> Data:
        return {"keywords": job.instance.source["generate"], "out": str(scratch / "problem.smipz")}


class Preview:
    def arguments(self, job: Job, scratch: Path) -> Data:
        paths = named_copies(job.draft.originals.all(), scratch)
        return {"paths": [str(path) for path in paths], "options": within_limits(job.draft.options)}

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        return job.draft, {"preview": answer}


class Solve:
    def arguments(self, job: Job, scratch: Path) -> Data:
        run = job.run
        return {
            "archive": _archive(run.instance, scratch),
            "algorithm": run.algorithm,
            "options": time_limits.capped(run.options),
            "start": run.start,
            "scratch": str(scratch),
            "resume": checkpoints.fetch(job, scratch),
            "inherited": run.inherited,
        }

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        cuts = {"cuts": files.add("cuts", Path(answer["cuts"]), ".cuts")} if answer.get("cuts") else {}
        return job.run, run_fields(answer) | cuts


class Analyze:
    def arguments(self, job: Job, scratch: Path) -> Data:
        run = job.analysis.run
        archive = _archive(run.instance, scratch)
        return {"archive": archive, "result": run.result, "options": job.analysis.options}

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        return job.analysis, {"result": answer["result"]}


class Evaluate:
    def arguments(self, job: Job, scratch: Path) -> Data:
        evaluation = job.evaluation
        if evaluation.plan is None and not evaluation.reduced:
            raise InputError("the reduced instance was deleted")
        return {
            "archive": _archive(evaluation.instance, scratch),
            "plan": evaluation.plan,
            "reduced": evaluation.reduced and _archive(evaluation.reduced, scratch),
            "known": known_of(evaluation.instance, evaluation.options),
            "options": evaluation.options,
        }

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        return job.evaluation, {"result": answer["result"]}


class Reduce:
    def arguments(self, job: Job, scratch: Path) -> Data:
        asked = job.instance.source["reduce"]
        if not (full := Instance.objects.filter(team=job.team_id, pk=asked["instance"]).first()):
            raise InputError("the instance to reduce was deleted")
        keywords = {"keep": asked["keep"], "branches": asked.get("branches"), "options": asked["options"]}
        return keywords | {"archive": _archive(full, scratch), "out": str(scratch / "problem.smipz")}

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        source = job.instance.source | {"distances": answer["distances"]}
        return job.instance, archive_fields(answer, files) | {"source": source}


class Vary:
    def arguments(self, job: Job, scratch: Path) -> Data:
        if not (parent := job.instance.parent):
            raise InputError("the instance to change was deleted")
        changes = job.instance.source["variant"]["changes"]
        return {
            "archive": _archive(parent, scratch),
            "changes": changes,
            "out": str(scratch / "problem.smipz"),
        }

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        source = job.instance.source | {"changed": answer["changed"]}
        return job.instance, archive_fields(answer, files) | {"source": source}


class MakeReport:
    def arguments(self, job: Job, scratch: Path) -> Data:
        run = job.report.run
        # Nobody has asked for it with a limit in mind, so it has that of an analysis.
        seconds = TimeLimit.default_after(run.seconds).seconds
        return {
            "archive": _archive(run.instance, scratch),
            "result": run.result,
            "cuts": _cuts(run, scratch),
            "options": time_limits.capped({"threads": run.options.get("threads"), "time_limit": seconds}),
            "out": str(scratch / "report.json"),
        }

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        return job.report, {
            "file": files.add("reports", Path(answer["path"]), ".json"),
            "costs": answer["costs"],
        }


class BuildPolicy:
    def arguments(self, job: Job, scratch: Path) -> Data:
        run = job.policy.run
        return {
            "archive": _archive(run.instance, scratch),
            "result": run.result,
            "cuts": _cuts(run, scratch),
            "threads": run.options.get("threads"),
            "time_limit": time_limits.for_policy(run.options),
            "out": str(scratch / "recourse.policy"),
        }

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        stored = files.add("policies", Path(answer["path"]), ".policy")
        return job.policy, {"file": stored, "rows": answer["rows"]}


class Simulate:
    def arguments(self, job: Job, scratch: Path) -> Data:
        simulation = job.simulation
        policy, own = simulation.policy, None
        if simulation.file:
            # The reader reports faults by the user's name for the file.
            (folder := scratch / "paths").mkdir(exist_ok=True)
            own = str(copy_to(open_stored(simulation.file.name), folder / simulation.file_name))
        return {
            "policy": str(local_path(policy.file.name, scratch)),
            "archive": _archive(policy.run.instance, scratch),
            "own": own,
            "most_bytes": settings.MAX_UNPACKED_BYTES,
            "options": simulation.options,
        }

    def outcome(self, job: Job, answer: Data, files: NewFiles) -> tuple[TeamOwned, Data]:
        return job.simulation, {"result": answer["result"]}


KINDS: dict[str, Kind] = {
    JobKind.READ: Read(),
    JobKind.PREVIEW: Preview(),
    JobKind.GENERATE: Generate(),
    JobKind.SOLVE: Solve(),
    JobKind.ANALYZE: Analyze(),
    JobKind.EVALUATE: Evaluate(),
    JobKind.REDUCE: Reduce(),
    JobKind.VARY: Vary(),
    JobKind.REPORT: MakeReport(),
    JobKind.POLICY: BuildPolicy(),
    JobKind.SIMULATE: Simulate(),
}


def run_fields(answer: Data) -> Data:
    result = answer["result"]
    return {
        "result": result,
        "environment": answer["environment"],
        "algorithm_used": result["algorithm"],
        "seconds": result["seconds"].get("solve"),
        "iterations": result["counters"].get("iterations"),
        **{key: result[key] for key in ("status", "sense", "objective", "bound", "gap")},
    }


def archive_fields(answer: Data, files: NewFiles) -> Data:
    """Store the archive that `archived` made, and give the instance's fields that describe it."""
    archive = Path(answer["path"])
    stored: Data = {"archive": files.add("instances", archive, ".smipz"), "sha256": sha256_of(archive)}
    scenarios = answer["summary"]["scenarios"]
    stored["scenarios"] = float(scenarios) if scenarios and scenarios < 1e300 else None
    return stored | {key: answer[key] for key in ("unpacked_size", "summary", "profile", "outline")}


def named_copies(originals: Iterable[Original], scratch: Path) -> list[Path]:
    """The reader tells files apart, and reports errors, by the user's names for them."""
    (folder := scratch / "originals").mkdir(exist_ok=True)
    return [copy_to(open_stored(each.file.name), folder / each.name) for each in originals]


def within_limits(options: Data) -> Data:
    return options | {"max_unpacked_bytes": settings.MAX_UNPACKED_BYTES}


def unreadable(instance: Instance) -> InputError:
    cause = instance.job.error if instance.job else ""
    verbs = {"reduce": "reduced", "generate": "generated", "variant": "changed"}
    verb = next((verbs[key] for key in instance.source if key in verbs), "read")
    return InputError(f"the instance could not be {verb}: {cause or 'that was cancelled'}")


def _cuts(run: Run, scratch: Path) -> str | None:
    return str(local_path(run.cuts.name, scratch)) if run.cuts else None


def _archive(instance: Instance, scratch: Path) -> str:
    if not instance.archive:
        raise unreadable(instance)
    return str(local_path(instance.archive.name, scratch))
