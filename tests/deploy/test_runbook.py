"""The runbook as a receiver serves it."""

import re

from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.monitor.reasons import title_of
from markwatch_receiver.outputs.web.runbook import entry_of, runbook_page


def test_its_links_lead_to_its_own_entries_and_it_cites_no_page_that_is_not_served():
    page = runbook_page()
    entries = {f"#{name}" for name in re.findall(r'<section id="(\w+)"', page)}
    links = set(re.findall(r'<a href="([^"]*)"', page)) - {"./"}
    assert links
    assert links <= entries
    assert ".md" not in page


def test_an_alarms_entry_has_the_name_that_the_status_page_gives_it():
    titles = dict(re.findall(r'<section id="(\w+)"><h2>([^<]+) <code>', runbook_page()))
    for alarm in ALARMS:
        assert titles[entry_of(alarm.name).partition("#")[2]] == title_of(alarm.name)
