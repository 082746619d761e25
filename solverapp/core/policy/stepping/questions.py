"""What a caller asks of a stage. Importing this loads no solver."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from solverapp.core.model.arrays import Floats

# A scenario of the table, and the stage up to which the history is that scenario's.
Match = tuple[int, int]
NO_MATCH: Match = (0, 0)


class Given(NamedTuple):
    """The keywords of a lookup that only a stage's decision takes."""

    state: Mapping[str, float] | None = None
    markov_state: str | Sequence[str] | None = None
    replan: bool | None = False

    @property
    def names_a_state(self) -> bool:
        return self.state is not None or self.markov_state is not None


@dataclass
class Question:
    """Checked, and not yet solved. Stages count from 0."""

    stage: int
    values: Floats
    # The Markov state of each stage so far, and the name of the last.
    states: list[int]
    state_name: str | None
    # The decisions so far, if the caller has given the state.
    x: Floats | None
    match: Match = NO_MATCH
