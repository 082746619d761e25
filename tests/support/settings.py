"""The site's settings, on a throwaway folder and with no broker."""

import atexit
import os
import shutil
import tempfile

for name in ("DATABASE_URL", "REDIS_URL"):
    os.environ.pop(name, None)
os.environ["SMIPWEB_DATA_DIR"] = folder = tempfile.mkdtemp(prefix="smipweb-test-")
atexit.register(shutil.rmtree, folder, ignore_errors=True)

from smipweb.settings import *  # noqa: E402, F403
from smipweb.settings import DATABASES  # noqa: E402

# A file, since threads cannot share an in-memory database the way processes share the real one.
DATABASES["default"]["TEST"] = {"NAME": os.path.join(folder, "test.sqlite3")}
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
