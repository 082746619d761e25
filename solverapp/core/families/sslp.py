"""Stochastic server location, after Ntaimo 2004, sections 5.2 and 5.4."""

from dataclasses import dataclass

import numpy as np

from solverapp.core.errors import InputError
from solverapp.core.families.draft import Draft
from solverapp.core.families.family import Family, Size
from solverapp.core.model.arrays import Floats
from solverapp.core.model.options import option
from solverapp.core.model.problem import Problem

_OVERFLOW_COST = 1000


@dataclass(frozen=True)
class Parameters:
    servers: int = option(5, "Places where a server can be put.", minimum=1, maximum=10**4)
    clients: int = option(25, "Clients that may turn up.", minimum=1, maximum=10**6)
    scenarios: int = option(50, "Patterns of clients present.", minimum=1, maximum=10**8)
    capacity_ratio: float = option(
        1.5, "The capacity of all servers over the greatest total demand.", minimum=0.01, maximum=100
    )
    zones: int = option(0, "Groups of places that need a server each.", minimum=0, maximum=10**4)
    presence: float = option(0.5, "The probability that a client is present.", minimum=0, maximum=1)
    unequal_probabilities: bool = option(False, "Draw the scenarios' probabilities at random.")

    def __post_init__(self) -> None:
        if self.zones > self.servers:
            raise InputError(f"zones must be at most the number of servers, {self.servers}; got {self.zones}")


def size(parameters: Parameters) -> Size:
    servers, clients = parameters.servers, parameters.clients
    return Size(
        columns=(servers, servers * clients + servers),
        integer_columns=(servers, servers * clients),
        rows=(1 + parameters.zones, servers + clients),
        nonzeros=servers * (2 * clients + 3 + bool(parameters.zones)),
        random_entries=clients,
        scenarios=parameters.scenarios,
    )


def _patterns(parameters: Parameters, rng: np.random.Generator) -> Floats:
    """Who is present in each scenario. Repeats are drawn again, as long as that finds new patterns."""
    present = rng.random((parameters.scenarios, parameters.clients)) < parameters.presence
    for _ in range(100 if parameters.scenarios <= 2 ** min(parameters.clients, 40) else 0):
        packed = np.packbits(present, axis=1)
        first = np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1]
        if not len(repeats := np.setdiff1d(np.arange(len(present)), first)) or len(repeats) > len(first):
            break
        present[repeats] = rng.random((len(repeats), parameters.clients)) < parameters.presence
    return present.astype(float)


def build(parameters: Parameters, rng: np.random.Generator) -> Problem:
    servers, clients = parameters.servers, parameters.clients
    draft = Draft()
    opened = draft.binaries("open", servers, stage=0, cost=rng.integers(40, 81, servers))
    draft.put(draft.rows("most_servers", stage=0, kind="L", rhs=servers), opened)
    if parameters.zones:
        zones = draft.rows("zone", parameters.zones, stage=0, kind="G", rhs=1)
        draft.put(zones[np.arange(servers) * parameters.zones // servers], opened)

    demand = rng.integers(0, 26, (clients, servers))
    serve = draft.binaries("serve", clients, servers, stage=1, cost=-demand)
    overflow = draft.columns("overflow", servers, stage=1, cost=_OVERFLOW_COST)
    capacity = draft.rows("capacity", servers, stage=1, kind="L")
    draft.put(capacity, serve, demand)
    draft.put(capacity, overflow, -1)
    draft.put(
        capacity, opened, -max(1, round(parameters.capacity_ratio * demand.max(axis=1).sum() / servers))
    )
    client = draft.rows("client", clients, stage=1, kind="E")
    draft.put(client[:, None], serve)
    draft.random(_patterns(parameters, rng), rows=client)

    weights = 1 - rng.random(parameters.scenarios) if parameters.unequal_probabilities else None
    tree = draft.tree(None if weights is None else weights / weights.sum())
    return draft.problem(f"sslp_{servers}_{clients}_{parameters.scenarios}", tree)


FAMILY = Family(
    "sslp", "Server location: open servers, then assign the clients who turn up.", Parameters, size, build
)
