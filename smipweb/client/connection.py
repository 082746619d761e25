"""Requests to the HTTP API, and its errors as exceptions."""

import json
import re
import shutil
import urllib.request
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from http.client import HTTPException, HTTPResponse
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlsplit

from solverapp.core.errors import InputError, NotApplicableError

Data = dict[str, Any]

_INPUT_ERRORS = {"invalid_input": InputError, "not_applicable": NotApplicableError}
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_LONGEST_ERROR = 1_000_000


class ServerError(RuntimeError):
    """The server refused, failed or did not answer. `code` says which, and `status` is HTTP's, if any."""

    def __init__(self, message: str, code: str = "failed", status: int | None = None) -> None:
        super().__init__(message)
        self.code, self.status = code, status


@dataclass(frozen=True)
class Body:
    content_type: str
    length: int
    chunks: Iterable[bytes]


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """The API makes none, and following one would take the token along."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


class Connection:
    def __init__(self, url: str, token: str, timeout: float) -> None:
        self.url, self._timeout = _site_address(url), timeout
        if not isinstance(token, str) or not re.fullmatch(r"[!-~]+", token := token.strip()):
            raise InputError(
                "the token must be one word of ASCII; `smipweb token` or your account page makes one"
            )
        self._token = token
        proxies: dict[str, str] | None = {} if urlsplit(self.url).hostname in _LOOPBACK else None
        self._opener = urllib.request.build_opener(_NoRedirects, urllib.request.ProxyHandler(proxies))

    def get(self, route: str) -> Data:
        return self._json(route, None)

    def post(self, route: str, body: Data | Body | None = None, *, method: str = "POST") -> Data:
        if not isinstance(body, Body):
            try:
                text = json.dumps(body or {}, allow_nan=False, default=_plain).encode()
            except (TypeError, ValueError) as error:
                raise InputError(f"an option cannot be sent: {error}") from None
            body = Body("application/json", len(text), [text])
        return self._json(route, body, method)

    def download(self, route: str, path: Path) -> None:
        with path.open("wb") as file, self._answer(route, None) as answer:
            shutil.copyfileobj(answer, file)
            if answer.length:
                raise ServerError(f"{self.url} broke off the download", "unreachable")

    def _json(self, route: str, body: Body | None, method: str = "GET") -> Data:
        with self._answer(route, body, method) as answer:
            if (data := _parsed(answer.read())) is None:
                raise self._stranger(answer.status)
            return data

    @contextmanager
    def _answer(self, route: str, body: Body | None, method: str = "GET") -> Iterator[HTTPResponse]:
        headers = {"Authorization": f"Bearer {self._token}"}
        if body:
            headers |= {"Content-Type": body.content_type, "Content-Length": str(body.length)}
        request = urllib.request.Request(
            f"{self.url}/api/v1/{route}", body.chunks if body else None, headers, method=method
        )
        try:
            with self._opener.open(request, timeout=self._timeout) as answer:
                yield answer
        except HTTPError as error:
            with error:
                raise self._refusal(error) from None
        except (OSError, HTTPException) as error:
            reason = getattr(error, "reason", error)
            was_cut = body and isinstance(reason, BrokenPipeError | ConnectionResetError)
            hint = "; the request may be larger than it allows" if was_cut else ""
            raise ServerError(f"no answer from {self.url}: {reason}{hint}", "unreachable") from None

    def _refusal(self, error: HTTPError) -> Exception:
        if 300 <= error.code < 400:
            target = error.headers.get("Location", "").partition("/api/v1")[0][:200]
            message = f"{self.url} redirects to {target!r}; if you trust that address, give it to the client"
            return ServerError(message, "redirected", error.code)
        fault = (_parsed(error.read(_LONGEST_ERROR)) or {}).get("error")
        if not isinstance(fault, dict) or not {"code", "message"} <= fault.keys():
            return self._stranger(error.code)
        code, message = str(fault["code"]), str(fault["message"])
        return (
            _INPUT_ERRORS[code](message) if code in _INPUT_ERRORS else ServerError(message, code, error.code)
        )

    def _stranger(self, status: int) -> ServerError:
        """An answer that is not the API's, as from a proxy or another site."""
        if status == 413:
            return ServerError(f"the request is larger than {self.url} allows", "too_large", status)
        if status in (502, 503, 504):
            return ServerError(f"the server behind {self.url} is down (HTTP {status})", "unavailable", status)
        return ServerError(
            f"{self.url} does not answer as smipweb does (HTTP {status})", "not_smipweb", status
        )


def _site_address(url: str) -> str:
    try:
        parts = urlsplit(url := str(url).strip())
        is_sound = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_sound = False
    # The address is not repeated, as it may hold a password, or be the token.
    if not is_sound or re.search(r"[^!-~]|[@?#]", url):
        raise InputError(
            "the address must be like https://smipweb.example.org, with no user name and no query"
        )
    return url.rstrip("/").removesuffix("/api/v1")


def _parsed(content: bytes) -> Data | None:
    try:
        data = json.loads(content)
    except ValueError:
        return None
    return data if isinstance(data, dict) else None


def _plain(value: Any) -> Any:
    """For numpy's numbers."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"{type(value).__name__} is no number and no text")
    return value.tolist()
