"""The manual's nginx lines, in a real nginx before the real web server."""

import http.client
import json
import os
import re
import shutil
import socket
from contextlib import closing

import pytest

from tests.support.cluster import Cluster
from tests.support.live_site import ROOT, Api
from tests.support.servers import Server
from tests.support.site_fixtures import require

LINES = re.search(r"```nginx\n(.*?)```", (ROOT / "docs/guides/server.md").read_text(), re.DOTALL)[1]
NGINX = shutil.which("nginx", path=f"{os.environ['PATH']}:/usr/sbin")


class Nginx(Server):
    def __init__(self, site_port):
        self._lines = LINES.replace(":8000;", f":{site_port};")

    def set_up(self):
        self.folder.chmod(0o755)  # root's nginx works as another user
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        folders = "".join(f"{kind}_temp_path {self.folder / kind};" for kind in kinds)
        # In place of nginx's 60 s, a time-out that everything meets unless the manual's lines set their own.
        server = f"server {{ listen 127.0.0.1:{self.port}; proxy_read_timeout 1ms; {self._lines} }}"
        (self.folder / "nginx.conf").write_text(
            f"daemon off; pid nginx.pid; events {{}} http {{ access_log off; {folders} {server} }}"
        )

    def start(self):
        self.launch(NGINX, "-p", self.folder, "-c", "nginx.conf", "-e", "stderr")

    def answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    require(NGINX, "nginx")
    with (
        Cluster(tmp_path_factory.mktemp("nginx"), SMIPWEB_MAX_UPLOAD_MB="20") as site,
        Nginx(site.port) as proxy,
    ):
        yield site, proxy


def post(server, path, body, headers):
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=30)) as web:
        web.request("POST", path, body, headers)
        response = web.getresponse()
        return response.status, response.read()


@pytest.mark.parametrize(
    ("route", "megabytes", "token", "expected"),
    [
        ("instances", 25, None, (413, "too_large")),
        ("runs", 15, None, (413, "too_large")),
        ("instances", 15, "wrong", (401, "unauthorized")),
        ("nothing", 15, None, (404, "not_found")),
    ],
)
def test_a_refusal_reaches_the_client_that_is_still_sending(proxied, route, megabytes, token, expected):
    site, proxy = proxied
    headers = {"Authorization": f"Bearer {token}"} if token else site.api.headers
    for server in (site, *[proxy] * 4):
        status, answer = post(server, f"/api/v1/{route}", bytes(megabytes * 10**6), headers)
        assert (status, status != 502 and json.loads(answer)["error"]["code"]) == expected


def test_a_client_that_asks_first_need_not_send_its_body(proxied):
    headers = {"Content-Length": str(10**7), "Expect": "100-continue"}
    with socket.create_connection(("127.0.0.1", proxied[0].port), timeout=30) as web:
        lines = ["POST /api/v1/instances HTTP/1.1", "Host: localhost", *map(": ".join, headers.items())]
        web.sendall("\r\n".join([*lines, "", ""]).encode())
        assert web.recv(100).startswith(b"HTTP/1.1 401")


def test_nginx_outwaits_the_longest_lookup(proxied, farmer_files, settings):
    site, proxy = proxied
    assert Api(proxy, "", site.api.headers).upload(farmer_files)
    assert int(re.search(r"proxy_read_timeout (\d+)s;", LINES)[1]) >= 2 * settings.LOOKUP_SECONDS
