"""`up`: the whole site on one machine, until Ctrl-C."""

import http.client
import os
import signal
import socket
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from django.conf import settings
from django.db import connection

from smipweb.launcher import services
from smipweb.launcher.services import HOST, LaunchError, Service
from solverapp.core.engines import kernel_cache
from solverapp.core.errors import InputError

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_START_SECONDS = 120


def require_free_port(port: int) -> None:
    # The web server would share a busy port with another of its kind without a word.
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            raise InputError(
                f"cannot listen on port {port}: {str(error.strerror).lower()}. Choose another with --port N."
            ) from error


def serve(port: int) -> None:
    for number in _STOP_SIGNALS:
        # Under nohup a hang-up is ignored, and should stay so.
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _interrupt_once)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        # Whichever of the worker and the web server is first has missing kernels compiled for both.
        kernel_cache.share_with_children()
        running = [] if settings.BROKER_URL else [_start_broker(stack)]
        worker, web = stack.enter_context(services.worker()), stack.enter_context(services.web_server(port))
        stack.callback(worker.ask_to_stop)  # so that the two stop side by side
        _wait_for(web, lambda: is_healthy(port))
        _greet(f"http://{HOST}:{port}")
        while True:
            time.sleep(0.5)
            for service in (*running, worker, web):
                service.restart_if_dead()


def _interrupt_once(*_: object) -> None:
    # A second Ctrl-C must not cut the clean-up short.
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    raise KeyboardInterrupt


def _start_broker(stack: ExitStack) -> Service:
    # A socket's path may have about 100 bytes, which the data folder or TMPDIR can exceed.
    parent = None if len(os.fsencode(tempfile.gettempdir())) < 70 else "/tmp"
    folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="smipweb-", dir=parent))
    socket_path = Path(folder) / "broker"
    broker = stack.enter_context(services.broker(socket_path))
    _wait_for(broker, socket_path.exists)
    os.environ["REDIS_URL"] = f"redis+socket://{socket_path}"
    return broker


def _wait_for(service: Service, is_ready: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while not is_ready():
        if service.exit_status is not None or time.monotonic() > deadline:
            raise LaunchError(f"the {service.name} did not start; see its messages above")
        time.sleep(0.05)


def is_healthy(port: int) -> bool:
    try:
        with closing(http.client.HTTPConnection(HOST, port, timeout=5)) as web:
            web.request("GET", "/healthz")
            return web.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False


def _greet(address: str) -> None:
    from solverapp.actions.accounts import first_account_secret

    lines = [f"smipweb is running at {address}/ (Ctrl-C stops it)", f"Its data is in {settings.DATA_DIR}"]
    if secret := first_account_secret():
        lines += ["Create the first account with this one-time link:", f"  {address}/welcome/{secret}"]
    connection.close()
    print("\n".join(lines), flush=True)
