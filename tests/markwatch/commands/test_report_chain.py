"""A report over several probes: which hop loses quality, and on which each fault began."""

import csv
import io
from dataclasses import replace

import pytest

from markwatch_receiver.monitor.planned import Period
from markwatch_receiver.outputs.history.incidents import IncidentUpdate, store
from markwatch_receiver.outputs.history.pruning import prune
from markwatch_receiver.outputs.history.roll_ups import roll_up
from markwatch_receiver.settings.retention import Retention
from tests.histories import MIDNIGHT, incident, insert, migrated, period

PERIOD = ("--from=2024-01-01", "--to=2024-01-01T00:02")
MONTH = ("--from=2024-01-01", "--to=2024-02-01")
CHAIN = ("--probe=encoder", "--probe=origin", "--probe=edge")


@pytest.fixture
def engine(tmp_path):
    with migrated(tmp_path / "markwatch.db") as engine:
        yield engine


def watch(engine, probe, stream="news", seconds=range(120), **fields):
    insert(engine, dict.fromkeys((MIDNIGHT + s for s in seconds), period(stream, **fields)), probe)


def fault(engine, probe, start, end, alarm="black", stream="news", interrupted=False):
    one = incident(MIDNIGHT + start, MIDNIGHT + end, alarm=alarm, stream=stream)
    with engine.begin() as connection:
        store(connection, probe, [IncidentUpdate(incident=one, time=0, interrupted=interrupted)])
    return one.id


def hops(markwatch, *flags):
    found = markwatch("report", *flags, "--json").lines[0]["hops"]
    keys = ("stream", "from_probe", "to_probe", "vmaf_change", "loses_most")
    return [tuple(hop[key] for key in keys) for hop in found]


def origins(markwatch, *flags):
    found = markwatch("report", *flags, "--json").lines[0]["incidents"]
    return {one["id"]: (one["from_probe"], one["to_probe"]) for one in found}


def test_the_way_from_the_tap_is_blamed_when_it_loses_most_vmaf(markwatch, engine):
    watch(engine, "encoder", vmaf=80, psnr_db=44)
    watch(engine, "origin", vmaf=80, psnr_db=44)
    watch(engine, "edge", vmaf=74, psnr_db=38)
    assert hops(markwatch, *PERIOD, *CHAIN) == [
        ("news", "tap", "encoder", -20, True),
        ("news", "encoder", "origin", 0, False),
        ("news", "origin", "edge", -6, False),
    ]


@pytest.mark.parametrize("channel", ["news", ""], ids=["stored", "by name"])
def test_each_rendition_is_compared_with_what_it_was_made_from(markwatch, engine, channel):
    watch(engine, "encoder", vmaf=92, channel=channel)
    for probe, large, small in (("origin", 88, 60), ("edge", 87, 60)):
        watch(engine, probe, "news/720p", vmaf=large, channel=channel)
        watch(engine, probe, "news/360p", vmaf=small, channel=channel)
    watch(engine, "edge", "news/180p", vmaf=30, channel=channel)
    watch(engine, "edge", "news/7", vmaf=50, vmaf_method="picture")
    expected = [
        ("news", "tap", "encoder", -8, True),
        ("news/360p", "encoder", "origin", -32, True),
        ("news/720p", "encoder", "origin", -4, False),
        ("news/180p", "encoder", "edge", -62, True),
        ("news/360p", "origin", "edge", 0, False),
        ("news/720p", "origin", "edge", -1, False),
    ]
    assert hops(markwatch, *PERIOD) == expected
    roll_up(engine)
    assert hops(markwatch, *MONTH, *CHAIN) == expected
    table = " ".join(markwatch("report", *PERIOD).out.split())
    assert "loses most for news/720p news/360p encoder (news) origin -32.0" in table


def test_streams_of_one_channel_are_compared_whatever_their_names(markwatch, engine):
    watch(engine, "uplink", "mux/7", vmaf=95, channel="news", delay_seconds=1)
    watch(engine, "cdn", "web", vmaf=95.2, channel="news", delay_seconds=9)
    watch(engine, "cdn", "dead", up=False, channel="news")
    roll_up(engine)
    assert hops(markwatch, *MONTH) == [
        ("mux/7", "tap", "uplink", -5, True),
        ("dead", "uplink", "cdn", None, False),
        ("web", "uplink", "cdn", 0.2, False),
    ]


def test_an_incident_is_placed_on_the_hop_where_its_fault_began(markwatch, engine):
    watch(engine, "encoder", vmaf=90, delay_seconds=1)
    for probe, delay in (("origin", 9), ("edge", 21)):
        for stream in ("news/720p", "news/360p"):
            watch(engine, probe, stream, vmaf=80, delay_seconds=delay)
    at_source = [
        fault(engine, "origin", 1, 4, stream="news/720p"),
        fault(engine, "edge", 13, 16, "frozen", "news/360p"),
    ]
    fault(engine, "encoder", -7, -4)  # over before the period, but still on its way
    packager = [
        fault(engine, "origin", 50, 60, "frozen", "news/720p"),
        fault(engine, "edge", 62, 72, "frozen", "news/720p"),
    ]
    cdn = fault(engine, "edge", 62, 72, "silence", "news/720p")
    assert origins(markwatch, *PERIOD) == {
        **dict.fromkeys(at_source, ("tap", "encoder")),
        **dict.fromkeys(packager, ("encoder", "origin")),
        cdn: ("origin", "edge"),
    }
    rows = csv.DictReader(
        io.StringIO(markwatch("report", *PERIOD, "--incidents", "--format=csv").out)
    )
    assert {row["id"] for row in rows if row["first_incident"] == packager[0]} == set(packager)
    assert "10 s origin to edge" in " ".join(markwatch("report", *PERIOD).out.split())


def test_a_late_probe_is_compared_on_the_same_pictures(markwatch, engine):
    """The programme turns hard to code, and then black, when its digests give a wrong delay."""
    for probe, delay in (("encoder", 0), ("edge", 20)):
        watch(engine, probe, seconds=range(30 + delay), vmaf=98, delay_seconds=delay)
        watch(engine, probe, seconds=range(60 + delay, 63 + delay), vmaf=0, delay_seconds=0)
        watch(engine, probe, vmaf=60, delay_seconds=delay)
        fault(engine, probe, 60 + delay, 63 + delay)
    assert hops(markwatch, *PERIOD)[1] == ("news", "encoder", "edge", 0, False)
    assert set(origins(markwatch, *PERIOD).values()) == {("tap", "encoder")}


@pytest.mark.parametrize("is_planned", [False, True], ids=["stopped", "planned"])
def test_a_probe_that_was_not_watching_vouches_for_nothing(markwatch, engine, is_planned):
    if is_planned:
        closed = replace(period(), planned=Period(start_time=0, end_time=2e9))
        insert(engine, {MIDNIGHT + s: closed for s in range(70, 120)}, "origin")
    watch(engine, "encoder", mos=4)
    watch(engine, "origin", seconds=range(70), mos=4)
    watch(engine, "edge", mos=4)
    expected = {
        fault(engine, "encoder", 2, 8): (None, "encoder"),
        fault(engine, "edge", 30, 35): ("origin", "edge"),
        fault(engine, "origin", 62, 70, interrupted=True): ("encoder", "origin"),
        fault(engine, "edge", 63, 90): ("encoder", "origin"),
        fault(engine, "edge", 110, 115): ("encoder", "edge"),
    }
    assert origins(markwatch, *PERIOD, *CHAIN) == expected
    roll_up(engine)
    assert origins(markwatch, *MONTH, *CHAIN) == expected
    while prune(engine, Retention(), MIDNIGHT + 3 * 86_400):
        pass
    # Of the minute in which the origin stopped, it is no longer known when it did.
    assert origins(markwatch, *MONTH, *CHAIN) == expected
