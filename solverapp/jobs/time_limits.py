"""The site's default and largest time limit."""

from collections.abc import Mapping
from typing import Any

from django.conf import settings

from solverapp.core.errors import InputError
from solverapp.models import JobKind

Data = dict[str, Any]

# Their `time_limit` is for each of many solves, so the worker holds the whole job to the largest limit.
WATCHED_KINDS = (JobKind.ANALYZE, JobKind.EVALUATE, JobKind.REDUCE, JobKind.SIMULATE)


def checked(options: Mapping[str, Any]) -> Data:
    """Parsed options that a user gave. With the site's default, and refused if they ask for too long."""
    seconds, most = options.get("time_limit"), settings.JOB_MOST_SECONDS
    if most and seconds is not None and seconds > most:
        raise InputError(f"time_limit may be at most {most:,} seconds on this site; got {seconds:,.10g}")
    default = {"time_limit": float(settings.JOB_DEFAULT_SECONDS)} if settings.JOB_DEFAULT_SECONDS else {}
    given = default | dict(options)
    return capped(given) if "time_limit" in given else given


def for_solve(options: Mapping[str, Any]) -> Data:
    """An analysis has a default of its own, but a solve that names no limit would have none."""
    return capped(checked(options))


def capped(options: Mapping[str, Any]) -> Data:
    """For stored options, which may be from before the site had its largest limit."""
    seconds, most = options.get("time_limit"), settings.JOB_MOST_SECONDS
    is_too_long = most and (seconds is None or seconds > most)
    return {**options, "time_limit": float(most)} if is_too_long else dict(options)


def inherited(options: Mapping[str, Any]) -> Data:
    """Those of a run, for what is made from it."""
    return capped(options) if "time_limit" in options else dict(options)


def for_policy(run_options: Mapping[str, Any]) -> float | None:
    """A build takes no options, so whoever gave the run more than the default gives the build as much."""
    default = settings.JOB_DEFAULT_SECONDS
    of_run = run_options.get("time_limit", default)
    seconds = max(default, of_run) if default and of_run is not None else None
    limit: float | None = capped({"time_limit": seconds})["time_limit"]
    return limit
