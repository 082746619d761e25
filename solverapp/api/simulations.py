from typing import Annotated

from django.http import FileResponse
from ninja import File, FormEx, P, Query, Router, Status
from ninja.files import UploadedFile
from pydantic import Field

from solverapp.actions import runs, simulations
from solverapp.actions.downloads import for_excel
from solverapp.actions.labels import LONGEST_TEXT
from solverapp.api import upkeep
from solverapp.api.access import WITH_FILES, ApiRequest, owned
from solverapp.api.evaluations import options_in
from solverapp.api.inputs import Body, Bom, Id, Options, one_of
from solverapp.api.paging import Page, Paging
from solverapp.api.schemas import FILE, Data, Worked, worked_fields
from solverapp.models import Policy, Simulation

router = Router(tags=["policies"])


class SimulationIn(Body):
    options: Annotated[Options, Field(description="paths, rolling, seed, risk_level and time_limit.")] = {}


class SimulationSearch(Paging):
    policy: Id | None = None


class SimulationOut(Worked):
    policy: int
    file_name: str | None


@router.post("policies/{int:id}/simulations", response={201: SimulationOut})
def create_simulation(request: ApiRequest, id: int, body: SimulationIn) -> Status[SimulationOut]:
    """Follows the policy along fresh paths."""
    return Status(
        201, _shown(simulations.start_simulation(request.auth, owned(request, Policy, id), body.options))
    )


@router.post("policies/{int:id}/simulations/upload", response={201: SimulationOut}, auth=WITH_FILES)
def upload_simulation(
    request: ApiRequest,
    id: int,
    file: File[UploadedFile],
    options: FormEx[str, P(max_length=LONGEST_TEXT)] = "{}",
) -> Status[SimulationOut]:
    """The paths come as a CSV or XLSX table of scenarios, and `options` as the text of a JSON object."""
    policy = owned(request, Policy, id)
    return Status(201, _shown(simulations.start_simulation(request.auth, policy, options_in(options), file)))


@router.get("simulations", response=Page[SimulationOut])
def list_simulations(request: ApiRequest, search: Query[SimulationSearch]) -> Data:
    found = simulations.simulations_of(request.auth.team_id)
    if search.policy:
        found = found.filter(policy=owned(request, Policy, search.policy))
    return search.of(found, _shown)


@router.get("simulations/{int:id}", response=SimulationOut)
def get_simulation(request: ApiRequest, id: int) -> SimulationOut:
    return _shown(owned(request, Simulation, id))


@router.post("simulations/{int:id}/cancel", response=SimulationOut)
def cancel_simulation(request: ApiRequest, id: int) -> SimulationOut:
    runs.cancel(request.auth, owned(request, Simulation, id).job)
    return _shown(owned(request, Simulation, id))


@router.get("simulations/{int:id}/download/{file}", openapi_extra=FILE)
def download_simulation(
    request: ApiRequest, id: int, file: Annotated[str, one_of(simulations.FILES)], bom: Bom = False
) -> FileResponse:
    return for_excel(simulations.paths_file(owned(request, Simulation, id), file), bom)


def _shown(simulation: Simulation) -> SimulationOut:
    own: Data = {"policy": simulation.policy_id, "file_name": simulation.file_name or None}
    return SimulationOut(**own, **worked_fields(simulation))


upkeep.add_deleting(router, "simulations", Simulation)
