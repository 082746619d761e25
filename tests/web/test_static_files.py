import gzip

import pytest

PLOTLY = "/static/plotly/plotly.min.js"


def test_large_files_are_compressed_for_those_who_take_it(client, db):
    plain, packed = client.get(PLOTLY), client.get(PLOTLY, headers={"Accept-Encoding": "gzip, br"})
    content = plain.getvalue()
    assert gzip.decompress(packed.content) == content
    assert int(packed["Content-Length"]) == len(packed.content) < len(content) / 3
    assert (packed["Content-Encoding"], packed["Content-Type"]) == ("gzip", plain["Content-Type"])
    assert packed["Vary"] == plain["Vary"] == "Accept-Encoding"
    again = client.get(PLOTLY, headers={"Accept-Encoding": "gzip", "If-None-Match": packed["ETag"]})
    assert again.status_code == 304


@pytest.mark.parametrize(
    "headers", [{"Accept-Encoding": "gzip;q=0, br"}, {"Accept-Encoding": "gzip", "Range": "bytes=0-9"}]
)
def test_others_get_the_file_as_it_is(client, db, headers):
    response = client.get(PLOTLY, headers=headers)
    assert "Content-Encoding" not in response and response.getvalue().startswith(b"/*")
