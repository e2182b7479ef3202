import time
from dataclasses import replace

from markwatch_receiver.outputs.history.database import HistoryError
from markwatch_receiver.outputs.history.incidents import IncidentUpdate, store
from markwatch_receiver.outputs.history.pruning import prune
from markwatch_receiver.settings.retention import Retention
from tests.histories import MIDNIGHT, incident, migrated, period, recording, report
from tests.live import wait_until


def states(history):
    try:
        return [found.state for found in history.reader.incidents("news")]
    except HistoryError:  # its tables are still being made
        return []


def test_an_incident_is_stored_as_it_changes_and_pruned_with_its_picture(database_url):
    now = int(time.time())
    opened = incident(now - 900, worst={"mos": 2.0}, picture=b"first")
    with recording(database_url) as history:
        history.record(now + 600, [period(alarms=[opened])])
        wait_until(lambda: states(history) == ["open"])
        assert history.reader.picture(opened.id) == b"first"
        end_ns = (now - 800) * 10**9
        closed = replace(opened, end_time_ns=end_ns, worst={"mos": 1.5}, picture=b"\0worse")
        history.record_incidents([closed])
        wait_until(lambda: states(history) == ["ended"])
        (found,) = history.reader.incidents("news", now - 850, now - 840)
        assert (found.start_time, found.end_time) == (now - 900, now - 800)
        assert (found.alarm, found.worst, found.has_picture) == ("low_quality", {"mos": 1.5}, True)
        assert history.reader.picture(opened.id) == b"\0worse"
        assert history.reader.incidents("news", now - 800) == []
        assert history.reader.incidents("news", end=now - 900) == []
        assert history.reader.incidents("sport") == []

        with migrated(database_url) as engine:
            prune(engine, Retention(), now)
            assert states(history) == ["ended"]
            prune(engine, Retention(incidents_days=0.001), now)
        assert (states(history), history.reader.picture(opened.id)) == ([], None)


def test_an_incident_that_outlives_its_receiver_is_interrupted(database_url):
    with recording(database_url, "stopped") as history:
        history.record(MIDNIGHT + 19, [period(alarms=[incident(MIDNIGHT + 1)])])
    with migrated(database_url) as engine, engine.begin() as connection:
        store(
            connection, "killed", [IncidentUpdate(incident=incident(MIDNIGHT), time=MIDNIGHT + 20)]
        )

    def seen_at(now):
        made = report(database_url, MIDNIGHT, MIDNIGHT + 3600, now=now)
        return {i.probe: (i.state, i.end_time) for i in made.incidents}

    interrupted = ("interrupted", MIDNIGHT + 20)
    assert seen_at(MIDNIGHT + 25) == {"stopped": interrupted, "killed": ("open", None)}
    assert seen_at(MIDNIGHT + 60) == {"stopped": interrupted, "killed": interrupted}
    assert report(database_url, MIDNIGHT + 30, MIDNIGHT + 3600).incidents == []


def test_a_receiver_closes_what_a_killed_one_left_open_of_its_own_streams(database_url):
    now = int(time.time())
    left = [incident(now - 9, stream=name) for name in ("news", "another shard's")]
    with migrated(database_url) as engine, engine.begin() as connection:
        store(connection, "here", [IncidentUpdate(incident=one, time=now - 1) for one in left])
    with recording(database_url) as history:
        history.record(now, [period(alarms=[incident(now)])])
        wait_until(lambda: states(history) == ["open", "interrupted"])
        assert history.reader.incidents("another shard's")[0].state == "open"
