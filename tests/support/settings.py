"""The site's settings, on a throwaway folder. TEST_DATABASE_URL and TEST_REDIS_URL name servers to use."""

import atexit
import os
import shutil
import tempfile

SERVERS = ("DATABASE_URL", "REDIS_URL")
for name in SERVERS:
    os.environ[name] = os.environ.get(f"TEST_{name}", "")
os.environ["SMIPWEB_DATA_DIR"] = folder = tempfile.mkdtemp(prefix="smipweb-test-")
atexit.register(shutil.rmtree, folder, ignore_errors=True)

from smipweb.settings import *  # noqa: E402, F403
from smipweb.settings import DATABASES  # noqa: E402

if not os.environ["DATABASE_URL"]:
    # A file, since threads cannot share an in-memory database the way processes share the real one.
    DATABASES["default"]["TEST"] = {"NAME": os.path.join(folder, "test.sqlite3")}
# The processes that tests start get servers of their own.
for name in SERVERS:
    del os.environ[name]
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
