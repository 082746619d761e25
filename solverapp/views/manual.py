"""The README and the docs as pages. Their addresses mirror the files, so their own links work."""

import re
from functools import cache
from pathlib import Path

from django.conf import settings
from django.http import FileResponse, Http404, HttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.utils.safestring import SafeString, mark_safe
from markdown_it import MarkdownIt

from solverapp.views.access import MemberRequest, for_members

_FIRST_PAGE = "README.md"
_KINDS = {".png": "image/png", ".svg": "image/svg+xml"}
# Where the subjects of earlier releases' pages are now, for the links that people have kept.
_MOVED = {
    "tutorials/spreadsheet": ("tutorial",),
    "guides/server": ("deployment", "teams"),
    "methods/overview": ("algorithms", "auto"),
    "methods/two-stage": ("benders", "disjunctive", "lagrangian-cuts", "simple-recourse"),
    "methods/soft-rows": ("chance-and-risk",),
    "methods/numerics": ("big-m",),
    "reference/python": ("builder",),
    "reference/reports": ("what-if",),
    "reference/web": ("experiments", "history"),
}


@cache
def _files() -> dict[str, Path]:
    root: Path = settings.MANUAL_ROOT
    paths = [root / _FIRST_PAGE, root / "CONTRIBUTING.md", root / "LICENSE", *(root / "docs").rglob("*")]
    return {path.relative_to(root).as_posix(): path for path in paths if path.is_file()}


@cache
def _rendered(name: str) -> tuple[str, SafeString]:
    """Its title and its HTML, with the headings' anchors as GitHub makes them."""
    reader = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens, titles = reader.parse(_files()[name].read_text(encoding="utf-8")), []
    for at, token in enumerate(tokens):
        if token.type == "heading_open":
            titles.append(tokens[at + 1].content.replace("`", ""))
            token.attrSet("id", re.sub(r"[^\w\- ]", "", titles[-1].lower()).replace(" ", "-"))
    return titles[0] if titles else name, mark_safe(reader.renderer.render(tokens, reader.options, {}))


@cache
def _contents() -> dict[str, list[tuple[str, str]]]:
    """By folder, in the order in which the README names the pages."""
    text = _files()[_FIRST_PAGE].read_text(encoding="utf-8").rpartition("\n## ")[2]
    parts: dict[str, list[tuple[str, str]]] = {}
    for name in dict.fromkeys(re.findall(r"\]\(([\w/.-]+\.md)", text)):
        if name in _files():
            part = Path(name).parent.name.capitalize() if name.count("/") > 1 else "The project"
            parts.setdefault(part, []).append((name, _rendered(name)[0]))
    return parts


def _successor(name: str) -> str:
    old = name.removeprefix("docs/").removesuffix(".md")
    homes = [f"docs/{home}.md" for home, olds in _MOVED.items() if old in olds]
    homes += [f"docs/{folder}/{old}.md" for folder in ("methods", "reference")]
    if not (found := [home for home in homes if home in _files()]):
        raise Http404
    return found[0]


@for_members
def start(request: MemberRequest) -> HttpResponse:
    return redirect("manual-page", _FIRST_PAGE)


@for_members
def page(request: MemberRequest, name: str) -> HttpResponseBase:
    if name not in _files():
        return redirect("manual-page", _successor(name))
    if not name.endswith(".md"):
        kind = _KINDS.get(Path(name).suffix, "text/plain; charset=utf-8")
        return FileResponse(_files()[name].open("rb"), content_type=kind)
    title, html = _rendered(name)
    return render(
        request, "manual.html", {"name": name, "title": title, "html": html, "contents": _contents()}
    )
