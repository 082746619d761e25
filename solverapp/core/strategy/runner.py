"""One entrant at work, in a thread of its own."""

import contextvars
import math
import threading
from collections.abc import Callable
from dataclasses import replace

from solverapp.core.engines import kernels
from solverapp.core.engines.highs_process import HighsProcess
from solverapp.core.engines.stop import Stopped
from solverapp.core.engines.supervisor import abandon
from solverapp.core.errors import NumericalError
from solverapp.core.search.monitor import IterationLimit, Monitor
from solverapp.core.strategy.entrants import Entrant
from solverapp.core.strategy.standing import Standing
from solverapp.core.strategy.turns import Turn

# While another process compiles the kernels.
_SECONDS_BETWEEN_LOOKS = 0.5


class Runner:
    """Its monitor holds the best plan of all, but only its own bound."""

    def __init__(
        self,
        entrant: Entrant,
        whole: Monitor,
        on_news: Callable[["Runner"], None],
        wake_referee: Callable[[], None],
    ) -> None:
        self.entrant, self._wake_referee = entrant, wake_referee
        self.turn, self.standing = Turn(whole.stop, wake_referee), Standing(entrant.promise, entrant.warm_up)
        settings = replace(whole.settings, iteration_limit=None)
        self.monitor = monitor = Monitor(settings, self.turn, on_progress=lambda _point: on_news(self))
        monitor.activity, monitor.hint, monitor.best_point = entrant.activity, whole.hint, whole.best_point
        monitor.risk, monitor.gap_floor, monitor.outward = whole.risk, whole.gap_floor, whole.outward
        self._highs = HighsProcess(self.turn, entrant.least_apart)
        monitor.solve_program, self.turn.on_pause = self._highs.solve, self._highs.pause
        self.thread = threading.Thread(
            target=contextvars.copy_context().run,
            args=(self._run,),
            name=f"smipweb-{entrant.name}",
            daemon=True,
        )
        self.has_started = self.has_ended = self.is_loading = False
        self.error: BaseException | None = None
        # Seconds of a thread that it has used, and that it is owed.
        self.used = self.credit = 0.0

    def grant(self, threads: int) -> None:
        self.turn.grant(threads)
        if threads and not self.has_started:
            self.has_started, self.turn.is_paused = True, False
            self.turn.begin()
            self.thread.start()

    def abandon(self) -> None:
        """For one that is slow to stop: its thread ends when it can, its process of HiGHS now."""
        self._highs.end()
        abandon(self.thread)

    def disqualify(self) -> None:
        """A plan has beaten its bound, so no later one of its bounds can be believed."""
        self.turn.set()

    @property
    def threads_in_use(self) -> int:
        """One that has lost its turn keeps a thread until it gets to a place where it can wait."""
        return 0 if self.has_ended else max(self.turn.threads, not self.turn.is_paused)

    @property
    def has_verdict(self) -> bool:
        """Whether it has proved the problem infeasible or unbounded."""
        return self.monitor.bound == math.inf or self.monitor.objective == -math.inf

    def _run(self) -> None:
        self.turn.begin()
        try:
            if self.entrant.uses_kernels:
                while kernels.are_awaited():
                    self.turn.rest(_SECONDS_BETWEEN_LOOKS)
                self.is_loading = True
                kernels.prepare(self.monitor.log)
                self.is_loading = False
            self.turn.check()
            self.entrant.run(self.monitor)
        except IterationLimit as limit:
            self.error = limit
        except Stopped:
            self.error = Stopped()
        except BaseException as error:
            self.error = error
        finally:
            if self.monitor.was_refuted and isinstance(self.error, Stopped | None):
                self.error = NumericalError("a plan beat its bound")
            self._highs.close()
            self.turn.end()
            self.has_ended = True
            self._wake_referee()
