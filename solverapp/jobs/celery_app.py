"""The Celery app. The database holds the queue; a message wakes the workers, or lends one a batch."""

import os
import warnings

from celery import Celery
from django.conf import settings
from kombu.common import Broadcast

# Celery would run Django's checks, which import every view and the solver with them.
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")
# Celery lets these override its configuration. If they are set, they are another project's.
for _name in ("BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL", "RESULT_BACKEND", "CONFIG_MODULE"):
    os.environ.pop(f"CELERY_{_name}", None)
# Root is usual in a container, and this advice names a flag that `up` does not have. No pickle is accepted.
warnings.filterwarnings("ignore", "You're running the worker with superuser privileges")

# Every worker hears of a new job, since any of them may be the one with a free slot.
WAKE_QUEUE = Broadcast("smipweb.wake")

app = Celery("smipweb", include=["solverapp.jobs.worker"])
app.conf.update(
    broker_url=settings.BROKER_URL,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    broker_channel_error_retry=True,
    broker_transport_options={"socket_keepalive": True, "socket_connect_timeout": 5},
    accept_content=["json"],
    task_ignore_result=True,
    # With late acknowledgement, a task that outlasts the broker's visibility timeout runs twice.
    task_acks_late=False,
    worker_cancel_long_running_tasks_on_connection_loss=True,
    task_queues=[WAKE_QUEUE],
    task_default_queue=WAKE_QUEUE.alias,
    task_default_exchange="smipweb.batches",
    # Tasks return at once, and the pool of threads would idle for up to a second between them.
    worker_pool="solo",
    worker_concurrency=1,
    worker_prefetch_multiplier=16,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
)
