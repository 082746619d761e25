"""Which columns the list of runs has. A choice lasts for the session."""

from typing import Any

from solverapp.core.model.options import Settings, describe
from solverapp.views.access import MemberRequest

_KEY = "run_columns"
_OWN = {
    "status": "Status",
    "instance": "Instance",
    "algorithm": "Algorithm",
    "objective": "Objective",
    "bound": "Bound",
    "gap": "Gap",
    "seconds": "Time",
    "iterations": "Iterations",
    "options": "All options",
    "user": "By",
    "id": "When",
}
_OPTION = "option."


def run_columns(request: MemberRequest) -> dict[str, Any]:
    offered = _OWN | {_OPTION + name: f"Option {name.replace('_', ' ')}" for name in describe(Settings)}
    if "column" in request.GET:
        asked = set(request.GET.getlist("column"))
        request.session[_KEY] = [key for key in offered if key in asked]
    if not (chosen := request.session.get(_KEY)):
        chosen = [key for key in _OWN if key not in ("bound", "iterations", "options")]
    return {
        "columns": chosen,
        "column_choices": offered,
        "option_columns": [key.removeprefix(_OPTION) for key in chosen if key.startswith(_OPTION)],
    }
