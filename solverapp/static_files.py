"""Static files, compressed when first asked for: a checkout has no build step, and a start must not wait."""

import gzip
import re
import threading
from typing import Any

from django.http import HttpRequest, HttpResponse
from django.http.response import HttpResponseBase
from django.utils.cache import patch_vary_headers
from whitenoise.middleware import WhiteNoiseMiddleware

_TEXT_ENDINGS = (".css", ".js", ".json", ".map", ".svg")
_TAKES_GZIP = re.compile(r"\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))")

_compressed: dict[tuple[str, str], bytes] = {}
_lock = threading.Lock()


class CompressingWhiteNoise(WhiteNoiseMiddleware):
    @staticmethod
    def serve(static_file: Any, request: HttpRequest) -> HttpResponseBase:
        plain = WhiteNoiseMiddleware.serve(static_file, request)
        if not request.path.endswith(_TEXT_ENDINGS):
            return plain
        patch_vary_headers(plain, ["Accept-Encoding"])
        is_whole = request.method == "GET" and plain.status_code == 200 and "Content-Encoding" not in plain
        if not (is_whole and _TAKES_GZIP.search(request.headers.get("Accept-Encoding", ""))):
            return plain
        with plain.file_to_stream as file:
            if (key := (request.path, plain["ETag"])) not in _compressed:
                with _lock:
                    if key not in _compressed:
                        _compressed[key] = gzip.compress(file.read(), compresslevel=6, mtime=0)
        # The entity tag stays that of the file, which is what WhiteNoise compares for a 304.
        own = {"Content-Encoding": "gzip", "Content-Length": len(_compressed[key])}
        return HttpResponse(_compressed[key], headers=dict(plain.headers) | own)
