import os
from importlib import import_module

from django.conf import settings
from django.core.wsgi import get_wsgi_application

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "smipweb.settings")
application = get_wsgi_application()
# The views import the solver; the first request should not wait for that.
import_module(settings.ROOT_URLCONF)
