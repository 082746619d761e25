"""Every link between the docs leads to a file, and to a heading in it."""

import re
from pathlib import Path

import pytest

from smipweb import option_tables
from solverapp.core.algorithms.registry import METHODS

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for target in re.findall(r"\]\(([^)\s]+)\)", re.sub(r"`[^`]*`", "", prose(page))):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    broken = [
        f"{path.name}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert not broken


def test_the_readme_lists_every_page():
    assert set(PAGES) - {path for path, _ in links(ROOT / "README.md")} == {ROOT / "README.md"}


def test_the_pages_link_to_parts_that_exist():
    templates = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("templates/**/*.html"))
    targets = re.findall(r'{% explain "([^"#]+)#?([^"]*)" %}', templates)
    assert len(targets) > 20
    assert not [each for each in targets if each[1] not in {"", *anchors(ROOT / "docs" / f"{each[0]}.md")}]


def test_the_option_tables_are_those_of_the_code():
    stored = (ROOT / "docs" / "reference" / "options.md").read_text(encoding="utf-8")
    assert stored == option_tables.page(), "run `python -m smipweb.option_tables > docs/reference/options.md`"


def test_every_method_is_explained():
    text = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("docs/methods/*.md"))
    assert not [name for name in METHODS if len(re.findall(rf"(?<![\w-]){name}(?![\w-])", text)) < 2]
