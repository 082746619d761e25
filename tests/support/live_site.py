"""A real `up` in a process of its own, and a client for its API."""

import http.client
import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil
from django.core.files.base import ContentFile
from django.test.client import BOUNDARY, MULTIPART_CONTENT, encode_multipart

ROOT = Path(__file__).resolve().parents[2]
SMIPWEB = (sys.executable, "-m", "smipweb")


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def smipweb(*arguments, **settings):
    return subprocess.run(
        [*SMIPWEB, *map(str, arguments)],
        cwd=ROOT,
        env=os.environ | settings,
        capture_output=True,
        text=True,
        timeout=60,
    )


class LiveSite:
    def __init__(self, folder, slots=2, **settings):
        self.data_dir = folder / "data"
        self._log = folder / "up.log"
        self._settings = {"SMIPWEB_LEASE_SECONDS": "3", "SMIPWEB_SLOTS": str(slots)} | settings
        self.port = free_port()
        self.address = f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*SMIPWEB, "up", "--port", str(self.port), "--data-dir", self.data_dir],
                cwd=ROOT,
                env=os.environ | self._settings,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        try:
            # The first start on a machine compiles the kernels.
            wait_until(lambda: self.address in self.output or self.process.poll() is not None, 600)
            assert self.process.poll() is None, self.output
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(30)

    @property
    def output(self):
        return self._log.read_text()

    @property
    def first_link(self):
        return re.search(r"http://\S+/welcome/\S+", self.output)[0]

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def processes(self, word=""):
        """What `up` has started, with the word in its command line."""
        found = []
        for child in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.Error):
                line = " ".join(child.cmdline())
                if not word or (word in line and "tether.py" not in line):
                    found.append(child)
        return found

    def token(self, user, team):
        return smipweb(
            "token", user, "--team", team, "--data-dir", self.data_dir, **self._settings
        ).stdout.strip()


class Api:
    def __init__(self, site, token, headers=None):
        self._port = site.port
        self.headers = {"Authorization": f"Bearer {token}"} | (headers or {})

    def get(self, route):
        return self._send("GET", route, None, "application/json")

    def post(self, route, **body):
        return self._send("POST", route, json.dumps(body), "application/json")

    def upload(self, paths):
        files = [ContentFile(path.read_bytes(), path.name) for path in paths]
        body = encode_multipart(BOUNDARY, {"files": files})
        return self._send("POST", "instances", body, MULTIPART_CONTENT)["id"]

    def ended(self, route, seconds=60):
        wait_until(lambda: self.get(route)["state"] not in ("queued", "running"), seconds)
        return self.get(route)

    def _send(self, method, route, body, content_type):
        headers = self.headers | {"Content-Type": content_type}
        with closing(http.client.HTTPConnection("127.0.0.1", self._port, timeout=60)) as web:
            web.request(method, f"/api/v1/{route}", body, headers)
            response = web.getresponse()
            answer = json.load(response)
        assert response.status < 300, answer
        return answer
