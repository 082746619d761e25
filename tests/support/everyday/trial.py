"""What one seed puts to the solver, with the truth about it.

`python -m tests.support.everyday.trial SEED` prints both. In code: `trial(SEED).problem`, and `.risk`.
"""

import sys
from functools import cached_property, lru_cache

import numpy as np

from tests.support.everyday.changes import CHANGES, Changed
from tests.support.everyday.drawing import everyday_model
from tests.support.everyday.exact import ROW_TOLERANCE, optimum


class Trial:
    """The solver gets the changed model. The truth comes from the unchanged one."""

    def __init__(self, model, changed=None):
        self.model, self.changed, self.risk = model, changed or Changed(model), model.risk
        self.problem = self.changed.model.problem()
        self._plan_values = {}

    def __str__(self):
        return f"{self.model.name} [{', '.join(self.changed.model.features)}]"

    @cached_property
    def truth(self):
        return optimum(self.model)

    @cached_property
    def lenient_truth(self):
        """No point that passes the check of the rows is better than this."""
        return optimum(self.model, slack=ROW_TOLERANCE)

    def plan_value(self, plan, **leniency):
        """In the unchanged model, of a plan for the changed one."""
        key = (*plan.items(), *leniency.items())
        if key not in self._plan_values:
            self._plan_values[key] = optimum(self.model, self.changed.original(plan), **leniency)
        return self._plan_values[key]


@lru_cache(maxsize=4)
def trial(seed):
    model, rng = everyday_model(seed), np.random.default_rng([seed, 4])
    return Trial(model, CHANGES[rng.integers(len(CHANGES))](model, rng) if rng.random() < 0.5 else None)


if __name__ == "__main__":
    shown = trial(int(sys.argv[1]))
    best = shown.changed.translated({name: float(x) for name, x in (shown.truth.plan or {}).items()})
    print(shown.changed.model)
    print(f"optimum {float(shown.truth.value) * shown.changed.cost_factor:.14g} at {best}")
