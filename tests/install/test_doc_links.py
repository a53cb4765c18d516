# SPDX-License-Identifier: GPL-3.0-or-later
"""Links in the manual, and the code's references to it, lead somewhere."""

import re

import pytest
import yaml
from helpers import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


def prose(page):
    return re.sub(r"```.*?```|\$\$.*?\$\$", "", page.read_text("utf-8"), flags=re.S)


def links(page):
    """Each link's file and anchor."""
    for target in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
        name, _, anchor = target.partition("#")
        yield (page.parent / name).resolve() if name else page, anchor


def anchors(page):
    """As GitHub makes them. One that is there twice is listed twice."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_has_one_target(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchors(path).count(anchor) == 1, f"{path.name}#{anchor}"


def test_the_readme_lists_every_page_and_every_picture_is_shown():
    assert set(PAGES[1:]) <= {path for path, _ in links(PAGES[0])}
    shown = {path for page in PAGES for path, _ in links(page)}
    assert set(ROOT.glob("docs/images/*.png")) <= shown


def test_the_code_names_only_pages_that_exist():
    folders = "apps", "grc", "include", "lib", "python", "tests"
    kinds = ".py", ".cc", ".h", ".yml", ".grc", ".txt"
    files = [path for name in folders for path in (ROOT / name).rglob("*") if path.suffix in kinds]
    texts = [path.read_text("utf-8") for path in [*files, ROOT / "run"]]
    named = {name for text in texts for name in re.findall(r"docs/[\w-]+\.md", text)}
    assert named
    assert not [name for name in named if not (ROOT / name).exists()]


@pytest.mark.parametrize("name", ["MANIFEST.yml", "CITATION.cff"])
def test_the_listings_name_this_release(name):
    version = re.search(r"gr-pofdma VERSION ([\d.]+)", (ROOT / "CMakeLists.txt").read_text())[1]
    assert yaml.safe_load((ROOT / name).read_text("utf-8"))["version"] == version
