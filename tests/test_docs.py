"""The manual's links, and the references to it from code and deployment files."""

import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *MANUAL]
CODE = ("common", "deploy", "evaluation", "markwatch", "receiver", "sender")


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)


def links(page):
    """The relative ones."""
    found = re.findall(r"\]\(([^)\s]+)[^)]*\)", re.sub(r"`[^`]*`", "", prose(page)))
    return [link for link in found if not re.match(r"[a-z]+:", link)]


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    slugs = Counter(re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings)
    return {f"{slug}-{n}" if n else slug for slug, count in slugs.items() for n in range(count)}


def resolves(link, page):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def test_a_missing_page_or_heading_is_noticed(tmp_path):
    page = tmp_path / "a.md"
    page.write_text(
        "# The `key`'s use\n```\n# code\n```\n[a](#the-keys-use) [b](a.md) [c](https://example.org)\n"
        "[d](b.md) [e](a.md#gone) [f](#code)\n"
    )
    broken = [link for link in links(page) if not resolves(link, page)]
    assert broken == ["b.md", "a.md#gone", "#code"]


def test_every_relative_link_and_anchor_resolves():
    found = [(page, link) for page in PAGES for link in links(page)]
    assert found
    assert [f"{page}: {link}" for page, link in found if not resolves(link, page)] == []


def test_the_index_lists_every_page():
    index = ROOT / "docs/README.md"
    listed = {index, *(index.parent / link.partition("#")[0] for link in links(index))}
    assert [page for page in MANUAL if page not in listed] == []


def test_code_and_alert_rules_name_pages_that_exist():
    found = [
        (file, link)
        for folder in CODE
        for file in (ROOT / folder).rglob("*")
        if file.suffix in (".py", ".yml", ".toml", ".service")
        for link in re.findall(r"(?<![\w/])docs/[\w/-]+\.md(?:#[\w-]+)?", file.read_text("utf-8"))
    ]
    assert found
    assert [f"{file}: {link}" for file, link in found if not resolves(link, PAGES[0])] == []
