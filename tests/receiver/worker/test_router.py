"""What a worker does with the frames and digests that reach it."""

import pytest

from markwatch_common.media.picture import Picture
from markwatch_common.net import wire
from markwatch_common.terms import Effort
from markwatch_receiver.estimators.digests.matching import DigestMatcher
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_receiver.monitor.judge import Judge
from markwatch_receiver.settings.receiver import ReceiverSettings, StreamSettings
from markwatch_receiver.worker.backlog import MAX_WAITING_FRAMES
from markwatch_receiver.worker.messages import Assignment, Attention
from markwatch_sender.publishing.publisher import digest_message
from tests.digested import KEY, digests_of
from tests.pictures import as_jpeg, grey
from tests.workers import ADDRESS, Joined

URL = "udp://127.0.0.1:9"
KEYED = StreamSettings(key=KEY)


def frame(stream="a", seed=1, **fields):
    return Arrival(stream, Picture(grey(seed, 96, 128)), **fields)


def digest(stream):
    return digest_message(stream, digests_of([grey(1, 96, 128)])[0], 0.25)


@pytest.fixture
def joined():
    return Joined(ReceiverSettings(inputs={"a": URL}))


def test_one_tap_serves_the_streams_that_name_it_and_is_no_stream_itself():
    streams = {
        name: StreamSettings(key=KEY, connect=ADDRESS, digests=digests)
        for name, digests in (("a", "news"), ("b", "news"), ("c", None))
    }
    joined = Joined(ReceiverSettings(inputs=dict.fromkeys(streams, URL), streams=streams))
    assert joined.router.wanted().topics == {ADDRESS: {"news", "c"}}
    joined.router.take_digest(digest("news"), ADDRESS)
    for name in "abc":
        joined.take(frame(name))
    joined.wait(3)
    methods = {one.stream: one.reading.measurement.vmaf_method for one in joined.measured}
    assert methods == {"a": "digest", "b": "digest", "c": "picture"}
    assert [status.stream for status in joined.monitor.statuses()] == ["a", "b", "c"]


def test_a_taps_other_channels_do_not_become_streams_without_a_signal(caplog):
    caplog.set_level("INFO")
    joined = Joined(ReceiverSettings(inputs={"a": URL}, connect=(ADDRESS,), defaults=KEYED))
    for name in ("a", "sport", "sport"):
        joined.router.take_digest(digest(name), ADDRESS)
    joined.wait(1)
    assert [(s.stream, s.counts.digests_received) for s in joined.monitor.statuses()] == [("a", 1)]
    assert sum('digests arrive for "sport"' in line for line in caplog.messages) == 1


def test_a_worker_subscribes_to_its_own_streams_alone_at_anothers_address():
    settings = ReceiverSettings(inputs={"a": URL, "b": URL}, connect=(ADDRESS,))
    router = Joined(settings).router
    assert router.wanted().topics == {ADDRESS: {""}}
    router.follow(Assignment(settings, {"b"}, elsewhere={"a"}))
    assert (router.wanted().topics, router.wanted().urls) == ({ADDRESS: {"b"}}, {"b": URL})


def test_a_stream_that_another_worker_owns_is_left_alone():
    settings = ReceiverSettings(connect=(ADDRESS,))
    joined = Joined(settings)
    joined.router.follow(Assignment(settings, set(), {ADDRESS}, elsewhere={"theirs"}))
    for name in ("theirs", "new"):
        joined.take(frame(name, address=ADDRESS))
    assert [one.stream for one in joined.measured] == ["new"]


def test_a_reader_that_keeps_up_measures_and_one_that_is_behind_leaves_that_to_the_pool(joined):
    joined.router.take_frame(frame(behind_seconds=0))
    assert len(joined.measured) == 1
    for behind_seconds in (0.5, None):
        joined.router.take_frame(frame(behind_seconds=behind_seconds))
    assert len(joined.measured) == 1
    joined.work_off()
    assert len(joined.measured) == 3


def test_frames_are_reported_in_order_whichever_thread_finishes_first(joined):
    for number in range(2):
        joined.router.take_frame(frame(time_seconds=number))
    first, second = (joined.router.backlog.take(0) for _ in range(2))
    joined.router.run(second)
    joined.router.take_frame(frame(time_seconds=2, behind_seconds=0))
    assert joined.measured == []
    joined.router.run(first)
    assert [one.time_seconds for one in joined.measured] == [0, 1, 2]


def test_an_overloaded_worker_lowers_the_effort_then_skips_and_accounts_for_every_frame(joined):
    for number in range(MAX_WAITING_FRAMES + 6):
        joined.router.take_frame(frame(time_seconds=number / 25))
    assert joined.router.effort_of("a") is joined.monitor.statuses()[0].effort is not Effort.FULL
    joined.clock.seconds += 2
    joined.work_off()
    counts = joined.counts("a")
    assert counts.skipped > 0
    assert counts.received == counts.measured + counts.skipped == MAX_WAITING_FRAMES + 6


@pytest.mark.parametrize(("step_seconds", "alarms"), [(0.04, []), (1, ["frozen"])])
def test_a_stall_of_the_receivers_does_not_stretch_a_repeated_frame_to_a_freeze(
    joined, step_seconds, alarms
):
    for number in range(5):
        joined.take(frame(time_seconds=number * step_seconds))
        joined.clock.seconds += 1
    assert [one.alarm for one in joined.monitor.statuses()[0].alarms] == alarms


def test_thumbnails_come_each_second_and_error_maps_only_while_they_are_wanted(joined):
    def pictures(frames):
        joined.measured.clear()
        for _ in range(frames):
            joined.take(Arrival("a", as_jpeg(grey(1, 96, 128), 50)))
            joined.clock.seconds += 0.5
        return [(bool(one.thumbnail), bool(one.error_map)) for one in joined.measured]

    assert pictures(4) == [(True, False), (False, False)] * 2
    joined.router.attend(Attention(wanted_error_maps={"a"}))
    assert [error_map for _, error_map in pictures(7)] == [True, *[False] * 5, True]


@pytest.mark.parametrize(
    ("owner", "method", "measured"),
    [(DigestMatcher, "add", 2), (DigestMatcher, "choose", 1), (Judge, "see", 1)],
)
def test_an_exception_costs_at_most_its_frame(owner, method, measured, monkeypatch, caplog):
    joined = Joined(ReceiverSettings(connect=(ADDRESS,), defaults=KEYED))
    header = wire.Header(sequence=0, run=1, time_ns=1, strength=0.25)

    def fail(*_, **__):
        raise ZeroDivisionError("a bug")

    def pass_a_frame():
        joined.router.take_digest(digest("a"), ADDRESS)
        joined.take(frame(header=header, address=ADDRESS))

    with monkeypatch.context() as patch:
        patch.setattr(owner, method, fail)
        pass_a_frame()
    pass_a_frame()
    counts = joined.counts("a")
    assert (counts.measured, counts.rejected.total()) == (measured, 2 - measured)
    assert any("a bug" in line for line in caplog.messages)
