"""Uploads to a server, solves there, and brings the answers back as the library's own types."""

from smipweb.client.client import Client
from smipweb.client.connection import ServerError

__all__ = ["Client", "ServerError"]
