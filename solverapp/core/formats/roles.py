"""Tells what a file is, by its ending or its content."""

import re
from enum import StrEnum

from solverapp.core.formats.archive import MANIFEST
from solverapp.core.formats.sources import Source, open_zip
from solverapp.core.formats.text import marked_encoding


class Role(StrEnum):
    MODEL = "core"
    TIME = "time"
    STOCH = "stoch"
    TABLE = "table"
    ARCHIVE = "archive"
    LISTING = "listing"
    BUNDLE = "bundle"
    POLICY_GRAPH = "StochOptFormat"
    # One of a set that holds a model for each scenario. Only its company tells.
    SCENARIO = "scenario"


SMPS_ROLES = (Role.MODEL, Role.TIME, Role.STOCH)
SUFFIXES = {
    Role.MODEL: (".cor", ".core", ".mps", ".lp"),
    Role.TIME: (".tim", ".time"),
    Role.STOCH: (".sto", ".stoch", ".stoc", ".sce"),
    Role.TABLE: (".csv", ".tsv", ".xlsx", ".xlsm"),
    Role.ARCHIVE: (".smipz",),
    Role.LISTING: (".smps",),
    Role.BUNDLE: (".zip", ".tar", ".tgz"),
}
ROLE_OF_SUFFIX = {suffix: role for role, suffixes in SUFFIXES.items() for suffix in suffixes}
_ROLE_OF_WORD = {
    **dict.fromkeys(("ROWS", "OBJSENSE", "OBJSENS", "OBJNAME"), Role.MODEL),
    **dict.fromkeys(("TIME", "PERIODS"), Role.TIME),
    **dict.fromkeys(
        ("STOCH", "SCENARIOS", "INDEP", "BLOCKS", "DISTRIB", "CHANCE", "ICC", "NODES"), Role.STOCH
    ),
}
_LP_START = re.compile(r"(min|max)(imi[sz]e|imum)?\b", re.IGNORECASE)
_HEAD_BYTES = 2**18


def _first_lines(source: Source) -> list[str]:
    """The first two lines that are not comments."""
    head = source.data[:_HEAD_BYTES]
    text = head.decode(marked_encoding(head) or "latin-1", errors="replace")
    lines = (match[0].strip() for match in re.finditer(r"[^\r\n]+", text))
    significant = (line for line in lines if line and line[0] not in "*\\")
    return [line for line, _ in zip(significant, range(2), strict=False)]


def is_lp(source: Source) -> bool:
    lines = _first_lines(source)
    return bool(lines and _LP_START.match(lines[0])) or (source.suffix == ".lp" and not role_of_text(source))


def role_of_text(source: Source) -> Role | None:
    words = [line.split()[0].upper() for line in _first_lines(source)]
    if words[:1] == ["NAME"]:
        return _ROLE_OF_WORD.get(words[-1])
    return _ROLE_OF_WORD.get(words[0]) if words else None


def _is_policy_graph(source: Source) -> bool:
    if source.suffix == ".sof" or source.stem.lower().endswith(".sof"):
        return True
    encoding = (marked_encoding(source.data) or "ascii").removesuffix("-sig")
    return '"subproblems"' in source.data.decode(encoding, errors="replace")


def role_of(source: Source) -> Role | None:
    """By the ending where that is plain, and else by the content."""
    role = ROLE_OF_SUFFIX.get(source.suffix)
    if source.suffix in (".json", ".sof") and _is_policy_graph(source):
        return Role.POLICY_GRAPH
    if role is not None and source.suffix not in (".mps", ".smps", ".zip"):
        return role
    if source.is_zip:
        names = open_zip(source.data, source.name).namelist()
        return (
            Role.ARCHIVE if MANIFEST in names else Role.TABLE if "xl/workbook.xml" in names else Role.BUNDLE
        )
    if source.is_tar:
        return Role.BUNDLE
    return Role.MODEL if is_lp(source) else role_of_text(source) or role
