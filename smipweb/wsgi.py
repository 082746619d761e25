import os
import threading
from importlib import import_module

from django.conf import settings
from django.core.wsgi import get_wsgi_application
from django.db.backends.signals import connection_created

from smipweb.connections import close_abandoned
from solverapp.jobs.solver.warm_up import warm_up_behind

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "smipweb.settings")
application = get_wsgi_application()
connection_created.connect(close_abandoned)
# No request should wait for the views to import the solver, and no lookup's deadline for the kernels.
import_module(settings.ROOT_URLCONF)
warm_up_behind()

from solverapp.actions import policies, policy_usage  # noqa: E402  # they need Django set up

threading.Thread(target=policies.open_recently_used, daemon=True).start()
threading.Thread(target=policy_usage.keep_flushing, daemon=True).start()
