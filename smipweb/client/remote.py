"""Instances and runs on a server."""

import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import fields
from html import escape
from pathlib import Path
from typing import Self

from smipweb.client.connection import Connection, Data, ServerError
from smipweb.client.progress import ProgressBar, run_line
from solverapp import core

_ACTIVE = ("queued", "running")
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0
# Jobs outlive a restart of the server, so a wait does too.
_LONGEST_OUTAGE = 60.0


class _Job:
    """Something that a worker makes. `data` is the API's latest answer about it."""

    _route: str

    def __init__(self, connection: Connection, data: Data, *, is_own: bool = False) -> None:
        self._connection, self.data, self._is_own = connection, data, is_own
        self.id: int = data["id"]

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id} at {self._connection.url}: {self.data['state']}>"

    @property
    def _address(self) -> str:
        return f"{self._route}/{self.id}"

    @property
    def state(self) -> str:
        """`queued`, `running`, `finished`, `failed` or `cancelled`, as of now."""
        if self.data["state"] in _ACTIVE:
            self.data = self._connection.get(self._address)
        return str(self.data["state"])

    def cancel(self) -> None:
        self.data = self._connection.post(f"{self._address}/cancel")

    def wait(self, progress: bool | None = None) -> Self:
        """Until it has ended. Ctrl-C cancels what this client started, and leaves anything else running."""
        if self.data["state"] in _ACTIVE:
            try:
                with closing(ProgressBar(progress)) as bar:
                    self._poll(bar)
            except KeyboardInterrupt as interrupt:
                if self._is_own:
                    self.cancel_for(interrupt)
                raise
        return self

    def cancel_for(self, interrupt: KeyboardInterrupt) -> None:
        name = f"{type(self).__name__} {self.id}"
        try:
            self.cancel()
            interrupt.add_note(f"{name} was cancelled on the server, which keeps what it had found.")
        except ServerError as error:
            interrupt.add_note(f"{name} could not be cancelled: {error}")

    def _poll(self, bar: ProgressBar) -> None:
        pause, answered = _FIRST_PAUSE, time.monotonic()
        queued_until = answered
        while True:
            if self.data["state"] == "queued":
                queued_until = time.monotonic()
            bar.show(self._line(time.monotonic() - queued_until))
            if self.data["state"] not in _ACTIVE:
                return
            time.sleep(pause)
            pause = min(1.3 * pause, _LONGEST_PAUSE)
            try:
                self.data, answered = self._connection.get(self._address), time.monotonic()
            except ServerError as error:
                if (
                    error.code not in ("unreachable", "unavailable")
                    or time.monotonic() - answered > _LONGEST_OUTAGE
                ):
                    error.add_note(f"{type(self).__name__} {self.id} may still be running there.")
                    raise

    def _line(self, waited: float) -> str:
        return f"{type(self).__name__} {self.id}: {self.data['state']}, {waited:.0f} s"

    def require_finished(self, failure: Callable[[str], Exception] = ServerError) -> None:
        name = f"{type(self).__name__.lower()} {self.id}"
        if self.data["state"] == "cancelled":
            raise core.Cancelled(f"{name} was cancelled")
        if self.data["state"] != "finished":
            raise failure(f"{name} failed: {self.data['error']}")


class Instance(_Job):
    """A problem on the server."""

    _route = "instances"

    @property
    def name(self) -> str:
        return str(self.data["name"])

    @property
    def summary(self) -> Data:
        """What `smipweb inspect --json` prints, with the reader's `warnings`."""
        self.wait().require_finished(core.InputError)
        return dict(self.data["summary"])

    def problem(self) -> "core.Problem":
        self.wait().require_finished(core.InputError)
        with tempfile.TemporaryDirectory() as scratch:
            self._connection.download(f"{self._address}/download/archive", path := Path(scratch, "p.smipz"))
            return core.read(path)

    def variant(self, changes: str | Iterable[str], name: str = "") -> "Instance":
        """With changes such as `cost[ship_*]*=1.2`. A solve of it starts from this one's plan."""
        self.wait().require_finished(core.InputError)
        body = {"changes": changes if isinstance(changes, str) else list(changes), "name": name}
        made = Instance(
            self._connection, self._connection.post(f"{self._address}/variants", body), is_own=True
        )
        made.wait().require_finished(core.InputError)
        return made


class Report(_Job):
    @property
    def _address(self) -> str:
        return f"runs/{self.data['run']}/report"


class Policy(_Job):
    _route = "policies"

    def load(self) -> "core.Policy":
        with tempfile.TemporaryDirectory() as scratch:
            self._connection.download(f"{self._address}/file", path := Path(scratch, "policy"))
            return core.load_policy(path)


class Run(_Job):
    """A solve on the server."""

    _route = "runs"

    def _line(self, waited: float) -> str:
        return run_line(self.data, waited)

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self))}</p>" + (self.result._repr_html_() if self.data["result"] else "")

    @property
    def instance(self) -> Instance:
        return Instance(self._connection, self._connection.get(f"instances/{self.data['instance']}"))

    @property
    def result(self) -> "core.Result":
        """Waits for the end. A run that was cancelled while it solved has its best plan here."""
        if not self.wait().data["result"]:
            self.require_finished()
        # A later release of the server may add keys.
        known = {field.name for field in fields(core.Result)}
        return core.Result.from_dict(
            {key: value for key, value in self.data["result"].items() if key in known}
        )

    def policy(self, progress: bool | None = None) -> "core.Policy":
        """Has the server build it, unless it has already, and downloads it. Lookups then run here."""
        return self.built_policy(progress).load()

    def report(self, progress: bool | None = None) -> "core.Report":
        """Has the server make it, unless it has already. It holds the run's latest analysis."""
        self.wait(progress)
        job = Report(self._connection, self._connection.post(f"{self._address}/report"), is_own=self._is_own)
        job.wait(progress).require_finished()
        return core.Report.from_dict(job.data["result"])

    def built_policy(self, progress: bool | None = None) -> Policy:
        self.wait(progress)
        job = Policy(self._connection, self._connection.post(f"{self._address}/policy"), is_own=self._is_own)
        job.wait(progress).require_finished()
        return job
