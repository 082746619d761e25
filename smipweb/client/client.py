"""A team's workbench on a server, as its token allows."""

import math
import operator
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, SupportsIndex

from smipweb.client.connection import Connection, Data
from smipweb.client.endpoints import Endpoint
from smipweb.client.remote import Instance, Run
from smipweb.client.uploads import check_options, files_to_send, form_fields, multipart
from solverapp.core import InputError, Problem, write
from solverapp.core.formats.packaging import PathLike

_LONGEST_NAME = 200


class Client:
    """`url` is the site's address. `timeout` is the seconds that the server may be silent in one request.

    Unusable input raises InputError, as in a local solve, and any other fault ServerError.
    """

    def __init__(self, url: str, token: str, *, timeout: float = 300.0) -> None:
        self._connection = Connection(url, token, timeout)

    def __repr__(self) -> str:
        return f"<Client for {self._connection.url}>"

    def upload(
        self,
        *sources: Problem | PathLike | Iterable[PathLike],
        name: str | None = None,
        progress: bool | None = None,
        **options: Any,
    ) -> Instance:
        """Sends a problem, or files with the options of `read`, and waits until the server has read them."""
        options = {key: value for key, value in options.items() if value is not None}
        # A refusal that comes in the middle of a large body may be lost.
        self._connection.get("ping")
        with tempfile.TemporaryDirectory() as scratch:
            if len(sources) == 1 and isinstance(problem := sources[0], Problem):
                if options:
                    raise InputError(f"a Problem is read already, so it takes no {', '.join(options)}")
                write(problem, archive := Path(scratch, "problem.smipz"))
                printable = "".join(filter(str.isprintable, problem.name))
                files, name = [archive], name or printable[:_LONGEST_NAME]
            else:
                files = files_to_send(_paths(sources), Path(scratch))
            if options:
                check_options(options, self._connection.get("openapi.json"))
            data = self._connection.post("instances", multipart(form_fields(options | {"name": name}), files))
        instance = Instance(self._connection, data, is_own=True)
        instance.wait(progress).require_finished(InputError)
        return instance

    def solve(
        self,
        problem: Problem | Instance | int | PathLike | Iterable[PathLike],
        algorithm: str = "auto",
        *,
        start: Mapping[str, float] | Run | None = None,
        name: str | None = None,
        tags: Sequence[str] | None = None,
        notes: str | None = None,
        wait: bool = True,
        progress: bool | None = None,
        **options: Any,
    ) -> Run:
        """Solves an instance, given as such or by its id, or uploads a problem first.

        `options` are those of `solve`. Ctrl-C cancels the run on the server, which keeps its best plan.
        """
        if isinstance(problem, Instance):
            problem = problem.id
        elif not isinstance(problem, SupportsIndex):
            problem = self.upload(problem, progress=progress).id
        if options.get("time_limit") == math.inf:
            options["time_limit"] = None
        body: Data = {"instance": _id(problem), "algorithm": algorithm, "options": options}
        body |= {"name": name, "tags": [tags] if isinstance(tags, str) else tags, "notes": notes}
        if start is not None:
            body |= {"start_run": start.id} if isinstance(start, Run) else {"start": dict(start)}
        run = self._start(body)
        if wait and not run.wait(progress).data["result"]:
            run.require_finished()
        return run

    def _start(self, body: Data) -> Run:
        """In a thread, so that a Ctrl-C during the request still learns which run to cancel."""
        with ThreadPoolExecutor(1) as thread:
            asked = thread.submit(self._connection.post, "runs", body)
            try:
                return Run(self._connection, asked.result(), is_own=True)
            except KeyboardInterrupt as interrupt:
                if asked.exception() is None:
                    Run(self._connection, asked.result()).cancel_for(interrupt)
                raise

    def instance(self, id: int) -> Instance:
        return Instance(self._connection, self._connection.get(f"instances/{_id(id)}"))

    def endpoint(self, name: str) -> Endpoint:
        return Endpoint(self._connection, name)

    def run(self, id: int) -> Run:
        return Run(self._connection, self._connection.get(f"runs/{_id(id)}"))


def _id(id: Any) -> int:
    try:
        return operator.index(id)
    except TypeError:
        raise InputError(f"an id is a whole number; got {str(id)[:80]!r}") from None


def _paths(sources: Iterable[Any]) -> list[PathLike]:
    paths = [
        path
        for each in sources
        for path in (each if isinstance(each, Iterable) and not isinstance(each, str) else [each])
    ]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"upload takes one Problem, or the paths of files; got {type(path).__name__}")
    return paths
