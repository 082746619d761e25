"""Serves a WSGI application over ASGI, so that a thread works for a client but never waits for one.

Django's own ASGI handler stores a whole body before it asks who sent it, and starts a thread and a database
connection for each request. The usual adapters hold a thread while the client reads or writes.

A web process has 8 threads for requests, and holds up to 1,024 connections. One token or browser gets at most
6 threads at once, and its further requests wait. No thread waits for a client:

- A download: The next 256 kB are made once the client has taken the last. A client that never reads keeps its
  connection, which only a proxy's time-out ends.
- A body over 64 kB: The token or session, the role and the stated length are checked first. Then it goes to a
  temporary file, and a thread takes the request once it is whole. After 60 s of silence the answer is 408.
- A refused body: It is read and dropped for up to 30 s before the answer goes out, since a proxy would
  otherwise report 502. A client that sends `Expect: 100-continue` is answered at once.
"""

import asyncio
import io
import sys
import tempfile
from collections.abc import Awaitable, Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from typing import IO, Any
from urllib.parse import unquote_to_bytes
from weakref import WeakValueDictionary
from wsgiref.types import WSGIApplication

Message = Mapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
# Calls a function, with the arguments that follow it, in a working thread.
Work = Callable[..., Awaitable[Any]]

# A larger body is taken only once the application asks for it.
_SMALL_BODY = 2**16
_IN_MEMORY, _CHUNK = 2**20, 2**18
_SILENT_SECONDS = 60
# For a body that is dropped: how long it may be silent, and how long it may take in all.
_DROP_SILENT_SECONDS, _DROP_SECONDS = 2, 30


class _BodyWanted(BaseException):
    """No Exception, so that it passes the application's handlers."""


class _Unreadable(io.BytesIO):
    """Stands in for a body."""

    def __init__(self, error: BaseException) -> None:
        self._error = error

    def read(self, *_: object) -> bytes:
        raise self._error

    readline = read


class _Body:
    """What the client has yet to send."""

    def __init__(self, receive: Receive, waits_for_leave: bool) -> None:
        self._receive, self._waits_for_leave = receive, waits_for_leave
        self.has_more = True

    async def next_part(self, patience: float = _SILENT_SECONDS) -> bytes:
        self._waits_for_leave = False
        async with asyncio.timeout(patience):
            message = await self._receive()
        if message["type"] == "http.disconnect":
            raise ConnectionResetError
        self.has_more = message.get("more_body", False)
        return message.get("body", b"")

    async def copy_to(self, file: IO[bytes]) -> IO[bytes]:
        while self.has_more:
            part = await self.next_part()
            try:
                file.write(part)
                file.flush()
            except OSError as error:
                # The application knows how to report a full disk.
                return _Unreadable(error)
        file.seek(0)
        return file

    async def drop(self) -> None:
        """Closing on unread bytes resets the connection, and a proxy or client then loses the answer."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_DROP_SECONDS):
                while self.has_more and not self._waits_for_leave:
                    await self.next_part(_DROP_SILENT_SECONDS)


class _Answer:
    """The application's answer, a chunk at a time. Every method is for a working thread."""

    def __init__(self, application: WSGIApplication, environ: dict[str, Any]) -> None:
        self._content: Iterable[bytes] = application(environ, self._start)
        self._parts, self.has_more = iter(self._content), True
        self.advance()

    def advance(self) -> None:
        parts, size = [], 0
        try:
            for part in self._parts:
                parts.append(part)
                if (size := size + len(part)) >= _CHUNK:
                    break
            else:
                self.close()
        except BaseException:
            self.close()
            raise
        self.chunk = b"".join(parts)

    def close(self) -> None:
        self.has_more = False
        getattr(self._content, "close", lambda: None)()

    def _start(self, status: str, headers: list[tuple[str, str]], *_: object) -> Any:
        self.status = int(status[:3])
        self.headers = [(name.encode("ascii"), text.strip().encode("latin-1")) for name, text in headers]


class Gateway:
    def __init__(self, application: WSGIApplication, threads: int, threads_each: int) -> None:
        """One client's requests hold at most `threads_each`, so that slow ones leave room for others."""
        self._application, self._threads_each = application, threads_each
        self._shares = WeakValueDictionary[str, asyncio.Semaphore]()
        self._threads = ThreadPoolExecutor(threads, "request")

    async def __call__(self, scope: Message, receive: Receive, send: Send) -> None:
        environ = _environ(scope)
        body = _Body(receive, environ.get("HTTP_EXPECT", "").lower() == "100-continue")
        share = self._shares.setdefault(_client_of(environ), asyncio.Semaphore(self._threads_each))
        work = partial(self._work, share)
        try:
            answer = await self._answer(environ, body, work)
        except (TimeoutError, ConnectionResetError):
            await send({"type": "http.response.start", "status": 408, "headers": [(b"connection", b"close")]})
            await send({"type": "http.response.body"})
            return
        try:
            if body.has_more:
                with suppress(ConnectionResetError):
                    await body.drop()
            await self._deliver(answer, receive, send, work)
        finally:
            if answer.has_more:
                await work(answer.close)

    async def _answer(self, environ: dict[str, Any], body: _Body, work: Work) -> _Answer:
        def answer_with(content: IO[bytes]) -> Awaitable[_Answer]:
            return work(_Answer, self._application, environ | {"wsgi.input": content})

        if "CONTENT_LENGTH" not in environ:
            # The application takes no body in chunks, and only needs to see whether there is one.
            is_http_2 = environ["SERVER_PROTOCOL"] == "HTTP/2"
            first, body.has_more = b"", is_http_2 or "HTTP_TRANSFER_ENCODING" in environ
            while body.has_more and not first:
                first = await body.next_part()
            if first:
                environ.setdefault("HTTP_TRANSFER_ENCODING", "chunked")
            return await answer_with(io.BytesIO(first))
        if int(environ["CONTENT_LENGTH"]) <= _SMALL_BODY:
            return await answer_with(await body.copy_to(io.BytesIO()))
        # Whatever refuses by the headers does so now, with nothing stored. No view acts before it reads.
        with suppress(_BodyWanted):
            return await answer_with(_Unreadable(_BodyWanted()))
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as file:
            return await answer_with(await body.copy_to(file))

    async def _deliver(self, answer: _Answer, receive: Receive, send: Send, work: Work) -> None:
        await send({"type": "http.response.start", "status": answer.status, "headers": answer.headers})
        if answer.has_more:
            gone = asyncio.ensure_future(_until_disconnect(receive))
            try:
                while answer.has_more:
                    await send({"type": "http.response.body", "body": answer.chunk, "more_body": True})
                    if gone.done():
                        return
                    await work(answer.advance)
            finally:
                gone.cancel()
        await send({"type": "http.response.body", "body": answer.chunk})

    async def _work(self, share: asyncio.Semaphore, function: Callable[..., Any], *arguments: object) -> Any:
        async with share:
            return await asyncio.get_running_loop().run_in_executor(self._threads, function, *arguments)


def _client_of(environ: dict[str, Any]) -> str:
    """A token or a browser. Those who show neither count as one."""
    return environ.get("HTTP_AUTHORIZATION") or environ.get("HTTP_COOKIE", "")


async def _until_disconnect(receive: Receive) -> None:
    while (await receive())["type"] != "http.disconnect":
        pass


def _environ(scope: Message) -> dict[str, Any]:
    environ = {
        "REQUEST_METHOD": scope["method"],
        "SCRIPT_NAME": "",
        "PATH_INFO": unquote_to_bytes(scope["raw_path"]).decode("latin-1"),
        "QUERY_STRING": scope["query_string"].decode("latin-1"),
        "SERVER_NAME": scope["server"][0],
        "SERVER_PORT": str(scope["server"][1]),
        "SERVER_PROTOCOL": f"HTTP/{scope['http_version']}",
        "REMOTE_ADDR": scope["client"][0],
        "wsgi.url_scheme": scope["scheme"],
        "wsgi.errors": sys.stderr,
    }
    for name, value in scope["headers"]:
        # X_Forwarded_For would pass for the header that the proxy sets.
        if b"_" in name:
            continue
        key, text = name.decode("latin-1").upper().replace("-", "_"), value.decode("latin-1")
        if key in ("CONTENT_LENGTH", "CONTENT_TYPE"):
            environ[key] = text
        elif (key := f"HTTP_{key}") in environ:
            environ[key] += ("; " if key == "HTTP_COOKIE" else ",") + text
        else:
            environ[key] = text
    return environ
