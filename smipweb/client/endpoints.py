"""A lasting name on a server for whichever policy is current."""

from collections.abc import Mapping
from urllib.parse import quote

from smipweb.client.connection import Connection, Data
from smipweb.client.remote import Run


class Endpoint:
    """It need not exist yet: pointing it at a policy makes it."""

    def __init__(self, connection: Connection, name: str) -> None:
        self._connection, self.name = connection, name
        self._address = f"endpoints/{quote(str(name), safe='')}"

    def __repr__(self) -> str:
        return f"<Endpoint {self.name!r} at {self._connection.url}>"

    @property
    def policy(self) -> int:
        """The id of the policy that answers now."""
        return int(self._connection.get(self._address)["policy"])

    def point(self, at: Run | int) -> Data:
        """At a policy's id, or at a run's policy, which the server builds if need be."""
        policy = at.built_policy().id if isinstance(at, Run) else at
        return self._connection.post(self._address, {"policy": policy}, method="PUT")

    def back(self) -> Data:
        """To the policy before this one."""
        return self._connection.post(f"{self._address}/back")

    def history(self) -> list[Data]:
        """The latest 500 moves, newest first."""
        return list(self._connection.get(f"{self._address}/history?page_size=500")["items"])

    def lookup(self, values: Mapping[str, float] | None = None, **keywords: object) -> Data:
        """With the keywords of a policy's `lookup`. The answer is the API's, and names its `policy`."""
        body = {"values": None if values is None else dict(values), **keywords}
        return self._connection.post(f"{self._address}/lookup", body)
