from dataclasses import dataclass

from solverapp.core.algorithms.sampling.validation import ValidationOptions
from solverapp.core.model.options import option


@dataclass(frozen=True)
class Options(ValidationOptions):
    observations: int = option(
        5000, "The most observations, if the stopping rule is not met before.", minimum=20, maximum=10**5
    )
    tolerance: float = option(
        1e-3, "The relative gap that the statistical stopping rule asks for.", minimum=0, maximum=1
    )
