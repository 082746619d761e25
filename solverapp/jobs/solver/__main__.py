"""Do jobs one after another, and exit as soon as standard input closes.

In:  {"type": "work", "kind", "label", "threads", "is_compiling", "arguments"} and {"type": "cancel"}.
Out: any number of "progress", "plan", "activity", "message", "resumed" and "checkpoint", then one of "done",
"cancelled", "failed" and "no_kernels". That one has "spent" set if a stopped solve still runs in a thread, so
the process must be replaced.
"""

import errno
import json
import os
import queue
import signal
import sys
import threading
import traceback
from typing import Any

from solverapp.core.engines import kernels
from solverapp.core.engines.supervisor import has_abandoned_work
from solverapp.core.errors import Cancelled, InputError, NumericalError
from solverapp.jobs.solver import DISK_FULL, MOST_DIGITS
from solverapp.jobs.solver.warm_up import warm_up
from solverapp.jobs.solver.work import WORK, Reporter

Message = dict[str, Any]

_LOOK_SECONDS = 0.5


def main() -> None:
    sys.set_int_max_str_digits(MOST_DIGITS)
    # A service manager signals every process at once, and the worker must first get a checkpoint from us.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    # Whatever a library prints must not get into the protocol.
    pipe = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    lock = threading.Lock()

    def send(message: Message) -> None:
        line = json.dumps(message, allow_nan=False)
        with lock:
            print(line, file=pipe, flush=True)

    requests: queue.SimpleQueue[tuple[Message, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    is_warm = False
    while True:
        if not is_warm and (is_warm := kernels.are_compiled()):
            warm_up()
        try:
            request, cancel = requests.get(timeout=None if is_warm else _LOOK_SECONDS)
        except queue.Empty:
            continue
        kernels.leave_compiling_to_another(request.get("is_compiling", False))
        send(_do(request, Reporter(send, cancel, request.get("threads"))) | {"spent": has_abandoned_work()})


def _do(request: Message, reporter: Reporter) -> Message:
    try:
        answer = WORK[request["kind"]](reporter, **request["arguments"])
        json.dumps(answer, allow_nan=False)  # so that an unsendable answer fails the job, not the process
    except Cancelled:
        return {"type": "cancelled"}
    except kernels.StillCompiling:
        return {"type": "no_kernels"}
    except InputError as error:
        return {"type": "failed", "error": str(error)}
    except NumericalError as error:
        return {"type": "failed", "error": f"Numerical trouble: {error}"}
    except MemoryError:
        return {"type": "failed", "error": "The machine ran out of memory."}
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            return {"type": "failed", "error": DISK_FULL}
        print(f"{request['label']}: {traceback.format_exc()}", file=sys.stderr)
        return {"type": "failed", "error": f"Internal error: {type(error).__name__}: {error}"}
    return {"type": "done", "answer": answer}


def _listen(requests: queue.SimpleQueue[tuple[Message, threading.Event]]) -> None:
    # Each job has an event of its own, so a late cancellation cannot hit the next one.
    cancel = threading.Event()
    try:
        for line in sys.stdin:
            if (message := json.loads(line))["type"] == "cancel":
                cancel.set()
            else:
                requests.put((message, cancel := threading.Event()))
    finally:
        # The worker is gone, and the main thread may be deep inside a solve.
        os._exit(0)


if __name__ == "__main__":
    main()
