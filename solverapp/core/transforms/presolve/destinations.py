"""Flows told apart by where they end, as in the facility-location form of lot sizing.

Any flow in a network splits into paths. Let w be what a source sends to one demand d that it can reach:

    Σ over sources of w >= d,    Σ over demands of w <= the source's flow,    w <= d x,

where the binary x switches the source off. A set-up must then be paid in full for each demand that it serves
in full, and not only by that demand's share of all. Valid for a network of equations in nothing but its arcs.
A flow is an arc's excess over its floor, which need not be 0 where the floors cancel in every balance.

Source: Krarup and Bilde (1977), Plant location, set covering and economic lot size.
"""

import numpy as np

from solverapp.core.model.big_m.networks import Network
from solverapp.core.model.entries import EntryKind
from solverapp.core.model.problem import Problem
from solverapp.core.transforms.presolve.extension import LARGEST_NUMBER, MOST_NUMBERS, Extension
from solverapp.core.transforms.presolve.needs import Needs, reaching
from solverapp.core.transforms.presolve.switches import Switched

# The new columns may be this many times the model's cells.
_MOST_GROWTH = 10
# Demands give way by this share, for the rounding of the rows' scales.
_GIVE = 1e-12
# Gains or losses along the arcs multiply, and beyond this factor one unit cannot serve a whole network.
_WIDEST_SCALE = 1e6


def add_destinations(extension: Extension, problem: Problem, needs: Needs, switched: Switched) -> None:
    core, program, entries = problem.core, needs.program, problem.entries
    nodes = (core.row_kind == "E") & np.isnan(core.ranges) & (problem.row_stage == 1)
    nodes[entries.row[entries.where(EntryKind.RANGE)]] = False
    if not nodes.any():
        return
    network = Network.of(program, program.declared_box, nodes, program.stage == 1)
    demand, supply = network.demand_and_supply(program, *needs.row_limits)
    size = np.where(nodes, np.abs(network.scale), 1.0)
    is_unfit = (network.rest != 0).any(axis=0) | (np.maximum(size, 1 / size) > _WIDEST_SCALE)
    is_unfit |= np.maximum(demand, supply).max(axis=0) >= LARGEST_NUMBER
    is_pure = np.bincount(network.component, is_unfit)[network.component] == 0
    sinks = np.flatnonzero(is_pure & demand.any(axis=0))
    if (reach := reaching(program, network, sinks)) is None:
        return
    inlets = network.outer[
        network.is_arc[program.column[network.outer]] & (network.inflow[network.outer] > 0)
    ]
    switch_of = np.full(core.column_count, -1)
    switch_of[switched.column] = switched.switch
    serves_many = (switch_of[program.column[inlets]] >= 0) & (reach[:, program.row[inlets]].sum(axis=0) > 1)
    kept = np.isin(network.component[sinks], network.component[program.row[inlets[serves_many]]])
    sinks, reach, springs = sinks[kept], reach[kept], np.flatnonzero(supply.any(axis=0))
    inlets, springs = (
        inlets[reach[:, program.row[inlets]].any(axis=0)],
        springs[reach[:, springs].any(axis=0)],
    )
    sink, source = np.nonzero(reach[:, np.append(program.row[inlets], springs)])
    if not 0 < len(sink) <= min(_MOST_GROWTH * len(program.row), MOST_NUMBERS // len(demand)):
        return
    paths = extension.add_columns(np.zeros(len(sink)))
    extension.add_cells(extension.add_rows(-(1 - _GIVE) * demand[:, sinks])[sink], paths, -1.0)
    floors = network.inflow[inlets] * network.floor[program.column[inlets]]
    sent = np.append(extension.add_rows(-floors), extension.add_rows(supply[:, springs]))
    extension.add_cells(sent[source], paths, 1.0)
    extension.add_cells(sent[: len(inlets)], program.column[inlets], -network.inflow[inlets])
    switch = np.append(switch_of[program.column[inlets]], np.full(len(springs), -1))[source]
    extension.add_variable_bounds(
        paths[switch >= 0], switch[switch >= 0], demand[:, sinks[sink[switch >= 0]]]
    )
