"""The helper's side: answer one request."""

import threading
from collections import Counter, OrderedDict
from collections.abc import Callable

from solverapp.core.engines.stop import Stopped
from solverapp.core.engines.supervisor import supervise
from solverapp.core.recourse.executor import Threads
from solverapp.core.recourse.remote.messages import read_request, read_template, write_reply
from solverapp.core.recourse.template import Template

_MOST_TEMPLATES = 8
_templates: OrderedDict[str, Template] = OrderedDict()
_lock = threading.Lock()


def _template(key: str, fetch: Callable[[str], bytes | None]) -> Template | None:
    with _lock:
        if key not in _templates:
            if (data := fetch(key)) is None:
                return None
            _templates[key] = read_template(data)
            if len(_templates) > _MOST_TEMPLATES:
                _templates.popitem(last=False)
        _templates.move_to_end(key)
        return _templates[key]


def serve(
    key: str,
    request: bytes,
    fetch: Callable[[str], bytes | None],
    *,
    threads: int = 1,
    cancel: threading.Event | None = None,
) -> bytes | None:
    """The reply; None if the template is gone or the work was stopped, since a part must be whole.

    `fetch` gets a published template by its key. Call `kernels.prepare()` before the first request.
    """
    if (template := _template(key, fetch)) is None:
        return None
    task = read_request(request, template)
    counts = [Counter[str]() for _ in range(task.parts)]

    def work() -> None:
        Threads(threads).run(lambda part: counts[part].update(task.work_on(part)), range(task.parts))

    try:
        supervise(work, task.stop, cancel)
    except Stopped:
        return None
    return None if task.stop.is_set() else write_reply(task, counts)
