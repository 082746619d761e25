"""The Celery app. The database holds the queue; a message only wakes a worker."""

import os
import warnings

from celery import Celery
from django.conf import settings

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "smipweb.settings")
# Celery would run Django's checks, which import every view and the solver with them.
os.environ.setdefault("CELERY_SKIP_CHECKS", "1")
# Root is usual in a container, and this advice names a flag that `up` does not have. No pickle is accepted.
warnings.filterwarnings("ignore", "You're running the worker with superuser privileges")

app = Celery("smipweb", include=["solverapp.jobs.worker"])
app.conf.update(
    broker_url=settings.BROKER_URL,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    accept_content=["json"],
    task_ignore_result=True,
    # With late acknowledgement, a task that outlasts the broker's visibility timeout runs twice.
    task_acks_late=False,
    worker_prefetch_multiplier=1,
    worker_pool="threads",
    worker_concurrency=settings.JOB_SLOTS,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
)
