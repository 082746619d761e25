"""What `celery -A smipweb` loads: the workers' app, with this site's settings."""

import os

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "smipweb.settings")

from solverapp.jobs.celery_app import WAKE_QUEUE, app

__all__ = ["WAKE_QUEUE", "app"]
