"""An engine whose caller chooses the bases."""

import numpy as np

from solverapp.core.engines.kernels.layout import States
from solverapp.core.recourse.engine import RecourseEngine


class StartedEngine(RecourseEngine):
    """For one scenario a call. A basis suits any engine on the same recourse; -1 throughout marks none."""

    def start_from(self, scenario: int, basis: States) -> None:
        self.stop_bunching()
        if len(self.last_bases):
            self.last_bases[scenario] = basis

    def basis_of(self, scenario: int) -> States:
        """As of its last LP."""
        if len(self.last_bases):
            return self.last_bases[scenario]
        return np.full(len(self.split.columns) + len(self.split.rows), -1, dtype=np.int8)
