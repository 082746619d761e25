"""Simulating a policy, and the files made of that."""

import io
from collections.abc import Mapping

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.db.models import QuerySet
from django.http import FileResponse

from solverapp.actions import policies, uploads
from solverapp.actions.downloads import attachment
from solverapp.actions.errors import NotReadyError, require_writer
from solverapp.core.errors import InputError, NotApplicableError
from solverapp.core.formats.table.writer import write_csv, write_xlsx
from solverapp.core.model.options import parse_options, unknown_name
from solverapp.core.simulation.display import path_rows
from solverapp.core.simulation.simulating import SimulationOptions, why_no_simulation
from solverapp.jobs import queue, time_limits
from solverapp.models import JobKind, Membership, Policy, Simulation
from solverapp.storage import new_files

FILES = ("paths.csv", "paths.xlsx")


def simulations_of(team_id: int) -> QuerySet[Simulation]:
    return Simulation.objects.filter(team=team_id).select_related("job", "created_by").order_by("-id")


def start_simulation(
    member: Membership, policy: Policy, options: Mapping[str, object], own: UploadedFile | None = None
) -> Simulation:
    """`own` holds the user's paths. The worker reads it, and the simulation fails with any fault in it."""
    require_writer(member)
    parsed = vars(parse_options(SimulationOptions, options))
    typed = time_limits.checked({name: parsed[name] for name in options})
    if own and "paths" in typed:
        raise InputError("give either a file of paths or the number of paths to draw")
    if reason := why_no_simulation(policies.opened(policies.built(policy))):
        raise NotApplicableError(f"the simulation does not apply: {reason}")
    with new_files() as files:
        stored = {}
        if own:
            with uploads.received([own]) as (path,):
                stored = {"file": files.add("paths", path), "file_name": path.name}
        with transaction.atomic():
            job = queue.submit(JobKind.SIMULATE, member)
            return Simulation.objects.create(
                team=job.team, created_by=member.user, job=job, policy=policy, options=typed, **stored
            )


def paths_file(simulation: Simulation, name: str) -> FileResponse:
    if name not in FILES:
        raise unknown_name("file", name, FILES)
    if not simulation.result:
        raise NotReadyError(f"simulation {simulation.pk} has no result: it is {simulation.job.state}")
    (write_csv if name.endswith(".csv") else write_xlsx)(path_rows(simulation.result), stream := io.BytesIO())
    stream.seek(0)
    return attachment(stream, f"simulation-{simulation.pk}-{name}")
