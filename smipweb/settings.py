"""Django's settings. All that can be changed comes from the environment: see docs/reference/settings.md."""

import json
import os
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dj_database_url
from django.core.exceptions import ImproperlyConfigured

from smipweb.data_folder import data_folder, secret_key
from smipweb.resources import usable_cores, usable_memory
from solverapp.jobs.solver import MOST_DIGITS

# For stored scenario counts. Requests are kept from such numbers by their own limits.
sys.set_int_max_str_digits(MOST_DIGITS)


def _whole_number(name: str, default: int, minimum: int = 1) -> int:
    text = os.environ.get(name, "").strip() or str(default)
    if not text.isdecimal() or int(text) < minimum:
        raise ImproperlyConfigured(f"{name} must be a whole number, at least {minimum}; got {text!r}")
    return int(text)


def _choice(name: str, *choices: str) -> str:
    """The first is the default."""
    if (text := os.environ.get(name, "").strip().lower() or choices[0]) not in choices:
        raise ImproperlyConfigured(f"{name} must be one of {', '.join(choices)}; got {text!r}")
    return text


def _storage() -> dict[str, Any]:
    if not (text := os.environ.get("SMIPWEB_STORAGE", "").strip()):
        return {"BACKEND": "django.core.files.storage.FileSystemStorage"}
    with suppress(ValueError):
        if isinstance(storage := json.loads(text), dict) and "BACKEND" in storage:
            return storage
    raise ImproperlyConfigured('SMIPWEB_STORAGE must be JSON such as {"BACKEND": "...", "OPTIONS": {}}')


def _package_folder(name: str) -> Path:
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        raise ImproperlyConfigured(f"the package {name} is not installed")
    return Path(spec.origin).parent


DATA_DIR = data_folder()
# A wheel carries templates/, static/ and docs/ inside the package; a checkout has them beside it.
_PACKAGE = Path(__file__).resolve().parent
_ASSETS = _PACKAGE if (_PACKAGE / "templates").is_dir() else _PACKAGE.parent
MANUAL_ROOT = _ASSETS

DEBUG = False
SECRET_KEY = os.environ.get("SMIPWEB_SECRET_KEY") or secret_key(DATA_DIR)
ALLOWED_HOSTS = [
    "127.0.0.1",
    "localhost",
    *os.environ.get("SMIPWEB_ALLOWED_HOSTS", "").replace(",", " ").split(),
]
_site = urlsplit(os.environ.get("SMIPWEB_URL", "").strip())
if any(_site):
    if _site.scheme not in ("http", "https") or not _site.hostname or _site.path.strip("/"):
        raise ImproperlyConfigured(
            f"SMIPWEB_URL must be like https://smip.example.org; got {_site.geturl()!r}"
        )
    ALLOWED_HOSTS.append(_site.hostname)
    CSRF_TRUSTED_ORIGINS = [f"{_site.scheme}://{_site.netloc.lower()}"]
if _site.scheme == "https":
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_SSL_HOST = _site.netloc
    # Health checks come from behind the proxy.
    SECURE_REDIRECT_EXEMPT = ["^healthz$"]
    SECURE_HSTS_SECONDS = _whole_number("SMIPWEB_HSTS_SECONDS", 30 * 24 * 3600, minimum=0)
    SECURE_HSTS_INCLUDE_SUBDOMAINS = SECURE_HSTS_PRELOAD = True
SITE_URL = f"{_site.scheme}://{_site.netloc}" if any(_site) else "http://127.0.0.1:8000"
TRUSTED_PROXIES = _whole_number("SMIPWEB_PROXIES", int(_site.scheme == "https"), minimum=0)
ROOT_URLCONF = "smipweb.urls"
USE_I18N = False
TIME_ZONE = "UTC"

INSTALLED_APPS = [
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.messages",
    "django.contrib.sessions",
    "django.contrib.staticfiles",
    "django_htmx",
    "solverapp",
]
MIDDLEWARE = [
    "django.middleware.security.SecurityMiddleware",
    "solverapp.middleware.content_security_policy",
    "solverapp.middleware.request_limits",
    "solverapp.static_files.CompressingWhiteNoise",
    "solverapp.middleware.api_method_errors",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "solverapp.middleware.Refusals",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
]
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_ASSETS / "templates"],
        "OPTIONS": {
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.messages.context_processors.messages",
            ],
            "builtins": ["django.templatetags.static", "solverapp.templatetags.display"],
        },
    }
]

DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
_database: dict[str, Any] = {"ENGINE": "django.db.backends.sqlite3", "NAME": DATA_DIR / "smipweb.sqlite3"}
if _url := os.environ.get("DATABASE_URL"):
    try:
        _database = dict(dj_database_url.parse(_url))
    except ValueError as error:
        raise ImproperlyConfigured(f"DATABASE_URL cannot be read: {error}") from None
if _database["ENGINE"].endswith("postgresql"):
    # A server that has gone silent must give an error, and not hang its clients.
    _patience = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 30_000}
    _database["OPTIONS"] = _patience | _database.get("OPTIONS", {})
if _database["ENGINE"].endswith("sqlite3"):
    # Web and worker write at once. A transaction that takes its lock late fails instead of waiting.
    _database["OPTIONS"] = {
        "init_command": "PRAGMA journal_mode=WAL",
        "transaction_mode": "IMMEDIATE",
        "timeout": 30,
    }
DATABASES = {"default": _database | {"CONN_MAX_AGE": 600, "CONN_HEALTH_CHECKS": True}}

AUTH_USER_MODEL = "solverapp.User"
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": "django.contrib.auth.password_validation.MinimumLengthValidator"},
    {"NAME": "django.contrib.auth.password_validation.CommonPasswordValidator"},
]
LOGIN_URL = LOGOUT_REDIRECT_URL = "sign-in"
LOGIN_REDIRECT_URL = "home"
# Cookies ignore the port, so the default names would clash with any other Django site on this host.
SESSION_COOKIE_NAME = "smipweb_session"
CSRF_COOKIE_NAME = "smipweb_csrf"
CSRF_FAILURE_VIEW = "solverapp.views.errors.stale_form"

MEDIA_ROOT = DATA_DIR / "files"
STORAGES = {
    "default": _storage(),
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
STATIC_URL = "/static/"
STATICFILES_DIRS = [
    _ASSETS / "static",
    ("plotly", _package_folder("plotly") / "package_data"),
    ("ninja", _package_folder("ninja") / "static" / "ninja"),
]
WHITENOISE_USE_FINDERS = True

MAX_UPLOAD_BYTES = _whole_number("SMIPWEB_MAX_UPLOAD_MB", 1000) * 10**6
INLINE_READ_BYTES = _whole_number("SMIPWEB_INLINE_READ_MB", 4, minimum=0) * 10**6
MAX_UNPACKED_BYTES = _whole_number("SMIPWEB_MAX_UNPACKED_MB", 2000) * 10**6
MAX_DOWNLOAD_NUMBERS = _whole_number("SMIPWEB_MAX_DOWNLOAD_NUMBERS", 2_000_000)
DRAFT_HOURS = _whole_number("SMIPWEB_DRAFT_HOURS", 24)
MAX_EXPERIMENT_RUNS = _whole_number("SMIPWEB_MAX_EXPERIMENT_RUNS", 10_000)
# Half of a web process's threads, so that the others are left to the hits.
LOOKUP_SOLVES = _whole_number("SMIPWEB_LOOKUP_SOLVES", 4)
LOOKUP_SECONDS = _whole_number("SMIPWEB_LOOKUP_SECONDS", 60)
LOOKUP_CACHE_BYTES = _whole_number("SMIPWEB_LOOKUP_CACHE_MB", 32, minimum=0) * 10**6
# A lookup has one field for each random entry.
DATA_UPLOAD_MAX_NUMBER_FIELDS = 100_000
DATA_UPLOAD_MAX_MEMORY_SIZE = 10 * 10**6

BROKER_URL = os.environ.get("REDIS_URL", "")
JOB_CORES = _whole_number("SMIPWEB_CORES", usable_cores())
# At least two, so that one long run does not hold up every other job.
JOB_SLOTS = _whole_number("SMIPWEB_SLOTS", max(2, JOB_CORES // 4))
JOB_LEASE_SECONDS = _whole_number("SMIPWEB_LEASE_SECONDS", 30)
JOB_MEMORY_BYTES = _whole_number("SMIPWEB_MEMORY_MB", int(0.8 * usable_memory() / 10**6)) * 10**6
# Of solves and analyses; 0 is none.
JOB_DEFAULT_SECONDS = _whole_number("SMIPWEB_DEFAULT_TIME_LIMIT", 0, minimum=0)
JOB_MOST_SECONDS = _whole_number("SMIPWEB_MAX_TIME_LIMIT", 0, minimum=0)
# How long a team waits before another's solve makes way; 0 is for ever.
JOB_YIELD_SECONDS = _whole_number("SMIPWEB_YIELD_SECONDS", 20, minimum=0)
JOB_HELPS = _choice("SMIPWEB_HELP_OTHERS", "yes", "no") == "yes"
JOB_CANCEL_GRACE_SECONDS = 10.0

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(message)s"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {
        "django.request": {"level": "ERROR"},
        "solverapp": {"level": _choice("SMIPWEB_LOG_LEVEL", "info", "warning", "error").upper()},
    },
}
