"""The scenarios' pools and the feasibility cuts, in checkpoints. Means and groups are made from them anew."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solverapp.core.search.benders.layered.separation import LayeredSeparator
from solverapp.core.search.checkpoint import MOST_STATE_NUMBERS, fingerprint
from solverapp.core.search.monitor import Monitor


def keep_in_checkpoints(separator: LayeredSeparator, monitor: Monitor) -> None:
    """Cuts are taken back only into the same blocks of the same presolved problem."""
    state, pools = monitor.resumed_state, [each.real.pool for each in separator.blocks]

    @cache
    def mark() -> NDArray[np.uint8]:
        # Equal blocks that have become one may have fewer distinct scenarios than the whole.
        members = [each.real.count for each in separator.blocks]
        return np.frombuffer(f"{fingerprint(separator.split.problem)} {members}".encode(), np.uint8)

    if "layered" in state and np.array_equal(state["layered"], mark()):
        for block, pool in enumerate(pools):
            pool.restore(state[f"block_{block}_members"], state[f"block_{block}_cuts"])
            monitor.counters["resumed_cuts"] += len(state[f"block_{block}_cuts"])
        separator.feasibility.add(state["feasibility_cuts"])
        monitor.counters["resumed_cuts"] += len(state["feasibility_cuts"])

    def save() -> dict[str, NDArray[Any]]:
        saved: dict[str, NDArray[Any]] = {"layered": mark(), "feasibility_cuts": separator.feasibility.cuts}
        for block, pool in enumerate(pools):
            saved[f"block_{block}_members"], saved[f"block_{block}_cuts"] = pool.recent(
                MOST_STATE_NUMBERS // len(pools)
            )
        return saved

    monitor.save_state = save
