"""The runbook as a page, so that a control room with no other network can read it."""

import re
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt

_TEXT = Path(__file__).with_name("runbook.md")  # in a checkout, a link to docs/runbook.md
_OTHER_NAMES = {"low_quality": "under_threshold"}
_TITLES = {"UnderThreshold": "Low quality", "QualityLow": "Low quality that lasts"}
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="dark">
<title>Runbook · markwatch</title>
<link rel="icon" href="static/icon.svg">
<link rel="stylesheet" href="static/shared/base.css">
<link rel="stylesheet" href="static/runbook.css">
<main class="runbook"><a href="./">‹ Wall</a>
<section>{}</section></main>
</html>
"""


def entry_of(alarm: str) -> str:
    """Relative to the status page. An entry has the name of the alarm's Prometheus alert."""
    return f"runbook#markwatch{_OTHER_NAMES.get(alarm, alarm).replace('_', '')}"


@cache
def runbook_page() -> str:
    # The rest of the manual is not served, so a link to it keeps only its words.
    text = re.sub(r"\[([^]]+)\]\([^#)][^)]*\)", r"\1", _TEXT.read_text("utf-8"))
    body = MarkdownIt("commonmark", {"html": False}).enable("table").render(text)
    return _PAGE.format(re.sub(r"<h2>(Markwatch(\w+))</h2>", _heading, body))


def _heading(found: re.Match[str]) -> str:
    words = _TITLES.get(found[2]) or re.sub("(?<=.)(?=[A-Z])", " ", found[2]).capitalize()
    return f'</section><section id="{found[1].lower()}"><h2>{words} <code>{found[1]}</code></h2>'
