from dataclasses import dataclass

from solverapp.core.model.options import option


@dataclass(frozen=True)
class Options:
    lp_cuts: bool = option(
        True,
        "Cut with the scenarios' LPs for as long as that pays, before any MIP. If off, they are still "
        "solved for feasibility and for slopes.",
    )
    strengthened_cuts: bool = option(
        True,
        "Raise the LPs' cuts as far as the scenarios' MIPs allow: at the root, or at every node if "
        "`lagrangian_cuts` is off.",
    )
    lagrangian_cuts: bool = option(True, "Search for the slopes that the scenarios' MIPs raise highest.")
    span: int = option(
        30,
        "With more free linking columns than this, slopes are sought in the span of so many recent LP cuts.",
        minimum=1,
        maximum=1000,
    )
