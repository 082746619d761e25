"""A web server, a broker and workers as separate processes, any of which a test may kill."""

import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager, suppress

import psutil

from smipweb.launcher import services
from smipweb.launcher.up import is_healthy
from tests.support.live_site import ROOT, Api, free_port, smipweb, wait_until
from tests.support.servers import Redis


class Cluster:
    def __init__(self, folder, **settings):
        self.data_dir, self.port = folder / "data", free_port()
        self._log = folder / "cluster.log"
        defaults = {"SMIPWEB_LEASE_SECONDS": "3", "SMIPWEB_SLOTS": "1", "SMIPWEB_CORES": "1"}
        self._settings = defaults | {"DATABASE_URL": "", "SMIPWEB_DATA_DIR": str(self.data_dir)} | settings
        self._workers = []

    def __enter__(self):
        with ExitStack() as self._stack:
            self.broker = self._stack.enter_context(Redis())
            self._settings["REDIS_URL"] = self.broker.url
            token = smipweb("token", "ada", "--team", "planning", **self._settings)
            assert token.returncode == 0, token.stderr
            self.api = Api(self, token.stdout.strip())
            self._start(services.web_server(self.port).command)
            wait_until(lambda: is_healthy(self.port))
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    @property
    def output(self):
        return self._log.read_text()

    @property
    def workers(self):
        return [worker for worker in self._workers if worker.poll() is None]

    def add_worker(self):
        self._workers.append(worker := self._start(services.worker().command))
        return worker

    def with_workers(self, count):
        """Exactly so many, each of them idle and offering its help."""
        for worker in self.workers[count:]:
            worker.terminate()
            worker.wait(30)
        while len(self.workers) < count:
            self.add_worker()
        with self.broker.client() as broker:
            # The first start on a machine compiles the kernels.
            wait_until(lambda: broker.zcard("smipweb:helpers") == count, 600)
        return self.workers

    def worker_of(self, route):
        pid = int(self.api.get(route)["worker"].rpartition(":")[2])
        return next(worker for worker in self._workers if worker.pid == pid)

    @contextmanager
    def between_writes(self):
        """A process frozen within a write to SQLite would lock every other one out."""
        if self._settings["DATABASE_URL"]:
            yield
            return
        with closing(sqlite3.connect(self.data_dir / "smipweb.sqlite3", timeout=30)) as database:
            database.execute("BEGIN IMMEDIATE")
            yield

    def _start(self, command):
        with self._log.open("a") as log:
            process = start_group(command, os.environ | self._settings, log)
        self._stack.callback(kill_group, process)
        return process


def start_group(command, environment, log):
    program = sys.executable if command[0] == "python" else command[0]
    environment = environment | {"DJANGO_SETTINGS_MODULE": "smipweb.settings"}
    return subprocess.Popen(
        [program, *command[1:]], cwd=ROOT, env=environment, stdout=log, stderr=log, start_new_session=True
    )


def kill_group(process):
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
    process.wait()


def solvers_of(worker):
    return psutil.Process(worker.pid).children()
