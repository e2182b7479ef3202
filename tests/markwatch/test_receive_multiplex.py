"""One receiver on a multiplex over UDP, through loss and encryption."""

import json
import socket
from itertools import count

from tests.live import Metrics, fetch, free_port, wait_until
from tests.transports import multiplex, scrambled, with_loss

DATAGRAM = 7 * 188


def test_each_programme_is_a_stream_with_alarms_of_its_own(start_receiver):
    port = free_port(socket.SOCK_DGRAM)
    receiver = start_receiver(f"--input=mux=udp://127.0.0.1:{port}#program=all")
    wait_until(lambda: fetch(f"{receiver.url}/-/ready"))

    def play_until(stream, condition):
        rounds = count()

        def play():
            if next(rounds) % 10 == 0:
                for at in range(0, len(stream), DATAGRAM):
                    link.sendto(stream[at : at + DATAGRAM], ("127.0.0.1", port))
            page = Metrics(fetch(f"{receiver.url}/metrics"))
            return page if condition(page) else None

        return wait_until(play)

    def has(alarm):
        return lambda page: page("alarm_active", stream="mux/7", alarm=alarm)

    with socket.socket(type=socket.SOCK_DGRAM) as link:
        page = play_until(multiplex(), lambda page: page("stream_info") == 2)
        assert page("stream_info", stream="mux/9", size="64x48") == 1
        assert page("stream_up", stream="mux") is None
        assert page("frames_damaged_total") == 0

        page = play_until(with_loss(multiplex(), 10), has("damaged"))
        assert page("packets_lost_total", stream="mux/7") >= 1
        assert page("frames_damaged_total", stream="mux/9") == 0

        page = play_until(scrambled(multiplex()), has("scrambled"))
        assert page("stream_up", stream="mux/9") == 1
        play_until(multiplex(), lambda page: not has("scrambled")(page))

    incidents = json.loads(fetch(f"{receiver.url}/api/v1/incidents?stream=mux/7"))["incidents"]
    assert {"damaged", "scrambled"} <= {incident["alarm"] for incident in incidents}
    assert receiver.stop() == 0
    assert "Traceback" not in receiver.log


def test_a_scrambled_recording_raises_its_alarm_and_the_log_says_which_programme(
    start_receiver, tmp_path
):
    (tmp_path / "a.ts").write_bytes(scrambled(multiplex()))
    receiver = start_receiver("--input=news=a.ts")
    receiver.wait_for_log("news: the alarm scrambled is raised")
    assert receiver.log.count('markwatch: news: a.ts: reading programme 7 ("News")') == 1
