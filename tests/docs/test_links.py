"""Relative links and anchors in the README and docs/."""

import re
from urllib.parse import unquote

import pytest

from tests.support.reference import FENCE, ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def prose(path):
    return FENCE.sub("", path.read_text(encoding="utf-8"))


def anchors(path):
    """As GitHub makes them: a repeated heading gets a number."""
    headings = re.findall(r"^#+ (.*)", prose(path), re.MULTILINE)
    slugs = [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
    return {f"{s}-{slugs[:i].count(s)}" if s in slugs[:i] else s for i, s in enumerate(slugs)}


def links(path):
    """Each relative link's text, file and anchor."""
    text = re.sub(r"`[^`\n]*`", "", prose(path))
    for link in re.findall(r'(?:\]\(|\b(?:src|href)=")([^)"\s]+)', text):
        if not re.match(r"\w+:", link):
            file, _, anchor = unquote(link).partition("#")
            yield link, (path.parent / file).resolve() if file else path, anchor


def broken_links(path):
    return [
        link
        for link, target, anchor in links(path)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_resolve(path):
    assert broken_links(path) == []


def test_a_broken_link_is_found(tmp_path):
    path = tmp_path / "page.md"
    path.write_text(
        "# The `k` set\n```\n# code\n```\n[a](#the-k-set) [`b`](page.md#code) ![c](gone.png) "
        "[d](https://example.com/x) `[e](quoted)`\n"
    )
    assert broken_links(path) == ["page.md#code", "gone.png"]


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) - {target for _, target, _ in links(PAGES[0])} == set()
