from markwatch.configuration.receiver import read_receiver
from markwatch_common.media.picture import Picture
from markwatch_common.runtime.clock import HeldClock
from markwatch_receiver.engine.engine import Engine
from markwatch_receiver.engine.live import Dispatcher
from markwatch_receiver.engine.work import work
from markwatch_receiver.inputs.arrival import Arrival
from markwatch_sender.publishing.digests import digest_message
from tests.digested import digests_of
from tests.pictures import grey

ADDRESS = "tcp://127.0.0.1:9"


def test_one_tap_serves_the_streams_that_name_it_and_is_no_stream_itself(tmp_path):
    (tmp_path / "r.toml").write_text(
        'key = "key"\n'
        + "".join(
            f'[streams.{name}]\ninput = "udp://127.0.0.1:9"\nconnect = "{ADDRESS}"\n{more}\n'
            for name, more in (("a", 'digests = "news"'), ("b", 'digests = "news"'), ("c", ""))
        )
    )
    settings, _ = read_receiver(tmp_path / "r.toml")
    assert settings.topics() == {ADDRESS: {"news", "c"}}
    assert settings.takes(ADDRESS, "news")

    engine, methods = Engine(HeldClock(), live=True), {}
    dispatcher = Dispatcher(
        settings, engine, lambda a, m: methods.update({a.stream: m.vmaf_method})
    )
    dispatcher.take_digest(digest_message("news", digests_of([grey(1)])[0], 0.25))
    for name in "abc":
        dispatcher.take_frame(Arrival(name, Picture(grey(1))))
        ticket = dispatcher.backlog.take()
        dispatcher.backlog.finish(ticket, work(ticket.job))
    dispatcher.conclude_overdue(wait=False)
    assert methods == {"a": "digest", "b": "digest", "c": "picture"}
    assert [status.stream for status in engine.monitor.statuses()] == ["a", "b", "c"]
