"""A JSON header and named arrays as one string of bytes: numpy's .npz, with pickles refused."""

import io
import json
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

_HEADER = "header.json"


def pack(header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]) -> bytes:
    stream = io.BytesIO()
    text = np.frombuffer(json.dumps(header).encode(), dtype=np.uint8)
    np.savez(stream, allow_pickle=False, **{_HEADER: text, **arrays})
    return stream.getvalue()


def unpack(data: bytes) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Raises ValueError if the bytes are not whole."""
    try:
        with np.lib.npyio.NpzFile(io.BytesIO(data), allow_pickle=False) as members:
            arrays = dict(members)
        return json.loads(arrays.pop(_HEADER).tobytes()), arrays
    except (zipfile.BadZipFile, EOFError, KeyError, OSError, NotImplementedError, RuntimeError) as error:
        raise ValueError(f"the data are damaged ({error})") from None
