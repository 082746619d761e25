"""Clients that stop reading or sending, and what must go on meanwhile."""

import http.client
from contextlib import ExitStack, closing

_STALLED = 50
# More than the buffers of a connection hold.
_SIZE = 12 * 10**6


def check_stalled_clients(port, api, farmer_files, folder):
    run = api.post("runs", instance=api.upload(farmer_files))["id"]
    api.ended(f"runs/{run}")
    policy = f"policies/{api.post(f'runs/{run}/policy')['id']}"
    api.ended(policy)
    scenario = api.get(f"{policy}/table")["items"][0]["scenario"]
    (large := folder / "large.smipz").write_bytes(content := bytes(range(250)) * (_SIZE // 250))
    files = f"instances/{api.upload([large])}/files"
    download = f"/api/v1/{files}/{api.get(files)['items'][0]['id']}"
    with ExitStack() as stack:

        def request(method, path, body=None, **headers):
            web = stack.enter_context(closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)))
            web.request(
                method, path, body, api.headers | {key.replace("_", "-"): x for key, x in headers.items()}
            )
            return web

        downloads = [request("GET", download).getresponse() for _ in range(_STALLED)]
        bodies = [f'{{"scenario": "{scenario}"}}'.rjust(size).encode() for size in (100, 200_000)] * (
            _STALLED // 2
        )
        uploads = [
            request("POST", f"/api/v1/{policy}/lookup", body[:50], Content_Length=len(body))
            for body in bodies
        ]
        for path in ("/healthz", "/sign-in", "/static/smipweb/site.css"):
            assert request("GET", path).getresponse().status == 200
        assert api.post(f"{policy}/lookup", scenario=scenario)["source"] == "table"
        # They were only slow, and lose nothing.
        assert downloads[0].read() == content
        for upload, body in zip(uploads[:2], bodies, strict=False):
            upload.send(body[50:])
            assert upload.getresponse().status == 200
