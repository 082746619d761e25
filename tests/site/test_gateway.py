import asyncio
import threading

from smipweb.gateway import Gateway


async def status_of(gateway, token):
    scope = {"method": "GET", "raw_path": b"/", "query_string": b"", "http_version": "1.1", "scheme": "http"}
    scope |= {"server": ("localhost", 80), "client": ("127.0.0.1", 1), "headers": [(b"authorization", token)]}
    sent = asyncio.Queue()
    await gateway(scope, None, sent.put)
    return sent.get_nowait()["status"]


def test_one_clients_slow_requests_leave_threads_for_another():
    other_is_served = threading.Event()

    def application(environ, start):
        if environ["HTTP_AUTHORIZATION"] == "other":
            other_is_served.set()
        start("200 OK" if other_is_served.wait(10) else "504 Stalled", [])
        return []

    async def crowd():
        gateway = Gateway(application, threads=3, threads_each=2)
        return await asyncio.gather(*(status_of(gateway, token) for token in [b"greedy"] * 6 + [b"other"]))

    assert asyncio.run(crowd()) == [200] * 7
